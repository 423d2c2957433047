import errno
import os

import pytest

from vo_ros.base.atomic import staged, write_atomically
from vo_ros.base.errors import InputError
from vo_ros.base.stamps import format_stamp, parse_stamps
from vo_ros.base.tables import parse_table
from vo_ros.base.text import read_text
from vo_ros.base.yaml_files import parse_yaml


def test_an_error_names_the_file_the_cause_and_a_remedy(tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt: no such file or directory; check the path"):
        read_text(tmp_path / "absent.txt")
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="binary: this is not a text file"):
        read_text(tmp_path / "binary")


def test_yaml_takes_opencv_s_dialect_tabs_and_small_aliases():
    text = "%YAML:1.0\n---\nK: &k !!opencv-matrix\n\trows: 1\n\tdata: [1., 2.]\nagain: *k\n"
    assert parse_yaml(text) == {name: {"rows": 1, "data": [1.0, 2.0]} for name in ("K", "again")}


def test_yaml_runs_nothing(tmp_path):
    with pytest.raises(InputError, match="not plain YAML"):
        parse_yaml(f"!!python/object/apply:os.mkdir [{tmp_path / 'made'}]")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "text", ["a: [1, 2", "a: 2024-13-45", "a: !!int x", "a: !!bool x", "[1]: 2", "a: *b", "&a [*a]"]
)
def test_broken_yaml_is_refused(text):
    with pytest.raises(InputError):
        parse_yaml(text)


def test_a_table_has_its_header_its_units_and_its_line_numbers():
    table = parse_table("Log of 3 May\nTime;Rate\n[ms];[deg/s]\n\n1,5;-2\n# pause\n3;4,25 # again\n")
    assert table.header == ["time [ms]", "rate [deg/s]"]
    assert [(row.line, row.numbers((0, 1))) for row in table.rows()] == [(5, [1.5, -2.0]), (7, [3.0, 4.25])]


def test_empty_columns_shift_nothing():
    indexed = parse_table(",time,x\n0,1.5,2\n1,,3\n")
    assert (indexed.header, [row.cells for row in indexed.rows()]) == (
        ["", "time", "x"],
        [["0", "1.5", "2"], ["1", "", "3"]],
    )
    framed = parse_table(";time;x;note\n;1,5;2;\n;;3;\n")
    assert (framed.header, [row.cells for row in framed.rows()]) == (["time", "x", "note"], [["1.5", "2"], ["", "3"]])


def test_a_damaged_first_row_is_not_taken_for_a_title():
    table = parse_table("stamp,file,note\nn/a,100000.png,dark\n1403636584863555584,100001.png,fine\n")
    assert [row.line for row in table.rows()] == [2, 3]


def test_a_bad_cell_is_named_with_its_line():
    _, row = parse_table("1 2 3\n4 five 6\n").rows()
    with pytest.raises(InputError, match="line 2: 'five' is not a number"):
        row.numbers((0, 1, 2))


@pytest.mark.parametrize(
    ("texts", "label", "stamps"),
    [
        (["1403636579.758555392", "1403636579.808555392"], "", [1403636579758555392, 1403636579808555392]),
        (["1403636579758555392", "1403636579808555392"], "", [1403636579758555392, 1403636579808555392]),
        (["1.40363657975856E+018", "1.40363657976356E+018"], "", [1403636579758560000, 1403636579763560000]),
        (["1403636579758", "1403636579759"], "", [1403636579758000000, 1403636579759000000]),
        (["1403636579758555", "1403636579808555"], "", [1403636579758555000, 1403636579808555000]),
        (["1.403.636.579.758.555.392"], "", [1403636579758555392]),
        (["0", "1.037359e-01"], "", [0, 103735900]),
        (["0", "33", "67"], "", [0, 33_000_000, 67_000_000]),
        (["0", "33333"], "", [0, 33_333_000]),
        (["0", "33333333"], "", [0, 33_333_333]),
        (["0", "30"], "time [s]", [0, 30_000_000_000]),
        (["0", "2"], "timestamp_us", [0, 2000]),
        (["2011-09-26T13:02:25.967790592"], "", [1317042145967790592]),
    ],
)
def test_stamps_are_exact_in_any_unit(texts, label, stamps):
    assert parse_stamps(texts, label) == stamps
    assert parse_stamps([format_stamp(stamp) for stamp in stamps], "s") == stamps


def test_stamps_that_a_spreadsheet_rounded_away_are_refused():
    with pytest.raises(InputError, match="spreadsheet"):
        parse_stamps(["1.40364E+18"] * 10)


def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    write_atomically(tmp_path / "result", "earlier")

    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match=r"result: cannot be written \(no space left"):
        write_atomically(tmp_path / "result", "later")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result": "earlier"}


def test_a_folder_appears_only_once_it_is_whole(tmp_path):
    with staged(tmp_path / "drive") as stage:
        stage.mkdir()
        (stage / "times.txt").write_text("0")
        assert not (tmp_path / "drive").exists()
    assert [path.name for path in tmp_path.rglob("*")] == ["drive", "times.txt"]
