"""How a setting is declared and checked.

A stage declares its settings once, as a frozen dataclass derived from `Settings`. ROS parameters,
`--set`, settings files and the reference page all derive from that declaration. Names are flat, so
they must be unique among the stages of one method.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from vo_ros.base.errors import InputError

Value = bool | int | float | str
V = TypeVar("V", bool, int, float, str)
S = TypeVar("S", bound="Settings")


@dataclass(frozen=True)
class Declaration:
    default: Value
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    def checked(self, name: str, value: object) -> Value:
        """`value` as this setting's type. Text is parsed, so that command lines and files agree."""
        kind = type(self.default)
        converted = _convert(value, kind)
        if converted is None:
            expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
            raise InputError(f"setting {name}: {value!r:.60} is not {expected}")
        if self.choices and converted not in self.choices:
            raise InputError(f"setting {name}: {value!r:.60} is unknown; choose from {', '.join(self.choices)}")
        if self.limits and not self.limits[0] <= float(converted) <= self.limits[1]:
            span = f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip()
            raise InputError(f"setting {name}: {converted} is out of range; give {span}")
        return converted


def setting(
    default: V, meaning: str, unit: str = "", limits: tuple[float, float] | None = None, choices: tuple[str, ...] = ()
) -> V:
    """Declare a field of a `Settings` class."""
    declaration = Declaration(default, meaning, unit, limits, choices)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class Settings:
    """Base of every stage's settings. An instance always holds valid values."""

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            object.__setattr__(self, name, declaration.checked(name, getattr(self, name)))

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {field.name: field.metadata["declaration"] for field in dataclasses.fields(cls)}

    @classmethod
    def pick(cls: type[S], values: Mapping[str, Any]) -> S:
        """This stage's share of `values`, with defaults for the rest."""
        return cls(**{name: values[name] for name in cls.declarations() if name in values})


def resolve(groups: Iterable[type[Settings]], values: Mapping[str, Any]) -> dict[str, Value]:
    """Every setting of `groups` as it is in force under `values`. Unknown names are refused."""
    in_force: dict[str, Value] = {}
    for group in groups:
        in_force |= dataclasses.asdict(group.pick(values))
    for name in values:
        if name not in in_force:
            raise unknown_setting(name, in_force)
    return in_force


def unknown_setting(name: str, known: Iterable[str]) -> InputError:
    nearest = difflib.get_close_matches(str(name), list(known), n=1, cutoff=0.0)
    return InputError(
        f"unknown setting {name!r:.60}" + (f"; the nearest valid name is {nearest[0]}" if nearest else "")
    )


def split_names(text: str) -> tuple[str, ...]:
    """The names in a setting that lists them with commas."""
    return tuple(name.strip() for name in text.split(",") if name.strip())


def _convert(value: object, kind: type) -> Value | None:
    if kind is str:
        return value if isinstance(value, str) else None
    if kind is bool:
        return {"true": True, "false": False}.get(str(value).strip().lower())
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    if not math.isfinite(number):
        return None
    if kind is int:
        return int(number) if number.is_integer() else None
    return number
