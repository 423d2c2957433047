"""The public names may grow, but none may go or change. `python test/surface/pin.py` promises new ones."""

import pytest
from support.surface import offered, promised, signature_lines


def test_every_promised_name_is_still_offered():
    promises, today = promised(), set(offered())
    assert {line.split()[0] for line in promises} == {"python", "command", "setting", "parameter", "node", "launch"}
    assert [line for line in promises if line not in today] == []


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda rig, method="pas", seed=0: None, True),
        (lambda rig, seed=0, method="pas": None, False),
        (lambda rig, method="mer": None, False),
        (lambda camera, method="pas": None, False),
        (lambda rig, method="pas", *, seed: None, False),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(later, is_compatible):
    first = set(signature_lines("track", lambda rig, method="pas": None))
    assert (first <= set(signature_lines("track", later))) == is_compatible
