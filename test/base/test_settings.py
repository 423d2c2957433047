from dataclasses import dataclass

import pytest

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Settings, resolve, setting


@dataclass(frozen=True)
class Sample(Settings):
    count: int = setting(3, "A count", "", (1, 10))
    speed: float = setting(1.0, "A speed", "m/s", (0.5, 2.0))
    enabled: bool = setting(True, "A switch")
    mode: str = setting("a", "A choice", choices=("a", "b"))


def test_text_from_a_command_line_becomes_each_settings_type():
    given = {"count": "7", "speed": 2, "enabled": "False"}
    assert resolve([Sample], given) == {"count": 7, "speed": 2.0, "enabled": False, "mode": "a"}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cuont": 1}, "nearest valid name is count"),
        ({"speed": 3}, "0.5 to 2 m/s"),
        ({"speed": "nan"}, "not a number"),
        ({"count": 2.5}, "not a whole number"),
        ({"count": True}, "not a whole number"),
        ({"enabled": "maybe"}, "true or false"),
        ({"mode": "c"}, "choose from a, b"),
    ],
)
def test_a_bad_setting_is_refused_with_the_remedy(values, message):
    with pytest.raises(InputError, match=message):
        resolve([Sample], values)
