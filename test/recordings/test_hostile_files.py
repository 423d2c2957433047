import json
import random
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import oversized, spoiling

from vo_ros.base.stamps import format_stamp, parse_stamps
from vo_ros.base.tables import parse_table

ROUNDS = 15


def test_damage_to_any_file_gives_a_result_or_our_own_error(tmp_path):
    refused = 0
    for name, (path, read) in spoiling.samples(tmp_path).items():
        assert spoiling.survives(path, read, path.read_bytes()), name
        for seed in range(ROUNDS):
            refused += not spoiling.survives(
                path, read, spoiling.damaged(path.read_bytes(), random.Random(f"{name}{seed}"))
            )
    assert refused > 100


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set through /proc")
def test_input_beyond_each_limit_is_refused_with_the_limit_under_a_cap_on_memory(tmp_path):
    refusals = json.loads(subprocess.check_output([sys.executable, oversized.__file__, tmp_path], timeout=120))
    assert [name for name, (said, _) in refusals.items() if "the limit of" in said] == list(oversized.cases())


@given(
    st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3), min_size=1),
    st.sampled_from(
        [(" ", "."), (",", "."), (" , ", "."), ("\t", "."), (";", "."), (";", ","), ("\t", ","), (" ", ",")]
    ),
)
def test_any_numbers_are_read_back_from_any_dialect(rows, dialect):
    separator, decimal = dialect
    text = "\n".join(separator.join(repr(value).replace(".", decimal) for value in row) for row in rows)
    assert [row.numbers(range(3)) for row in parse_table(text).rows()] == rows


@given(st.lists(st.integers(-(2**62), 2**62), unique=True))
def test_any_stamps_are_read_back_exactly(stamps):
    assert parse_stamps([format_stamp(stamp) for stamp in stamps], "s") == stamps
