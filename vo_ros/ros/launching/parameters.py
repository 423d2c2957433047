"""The parameters that a launch gives its nodes, in ROS's order. Imports no ROS."""

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.settings import Declaration, Value
from vo_ros.base.settings_files import RUN_SECTION, SettingsFile
from vo_ros.ros.launching.arguments import DECLARATIONS

_NEAR = 0.85  # likeness of two names, from which one is taken for a misspelling of the other


class LaunchParameters:
    """From the weakest up: the launch file's defaults, a parent's `SetParameter`, `params_file`, the arguments.

    launch_ros applies the parent's and a parameter file itself. They are read here too, since they decide which
    nodes run and which of the defaults are left.
    """

    def __init__(
        self, namespace: str, inherited: Iterable[Any], file: SettingsFile | None, given: Mapping[str, Value]
    ) -> None:
        """`inherited` is launch_ros's list of the parent's names with values, and of its files."""
        self._namespace, self._file, self._given = namespace.rstrip("/"), file, given
        self._inherited = [dict([each]) if isinstance(each, tuple) else _parents_file(each) for each in inherited]

    def value(self, node: str, name: str, defaults: Mapping[str, Value]) -> Value:
        """What `node` will take for a parameter in `DECLARATIONS`."""
        declared = DECLARATIONS[name]
        return declared.checked(name, {name: declared.default, **defaults, **self._set_for(node)}[name])

    def of(self, node: str, defaults: Mapping[str, Value], forced: Mapping[str, Value]) -> list[Any]:
        """The `parameters` of `node`'s action. `forced` is what the graph's shape dictates."""
        is_set = self._set_for(node)
        left = {name: value for name, value in defaults.items() if name not in is_set}
        files = [str(self._file.path.absolute())] if self._file and not self._file.is_flat else []
        return [*files, {**left, **self._unread_by_ros(node), **self._given, **forced}]

    def _unread_by_ros(self, node: str) -> dict[str, Any]:
        """All of a flat file, and of a result's file the settings of its run."""
        if not (file := self._file):
            return {}
        if file.is_flat:
            values = file.values_for(()) | file.values_of(f"{self._namespace}/{node}")
        else:
            # What that run left alone should not undo a robot's defaults.
            run = {name: value for name, value in file.section(RUN_SECTION).items() if name in DECLARATIONS}
            values = {name: value for name, value in run.items() if value != DECLARATIONS[name].default}
        for name, value in values.items():
            if not isinstance(value, bool | int | float | str):
                raise InputError(f"{file.path}: setting {name}: {value!r:.60} is no number, truth value or text")
        return values

    def _set_for(self, node: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for source in (*self._inherited, self._file or {}):
            values |= source if isinstance(source, dict) else source.values_of(f"{self._namespace}/{node}")
        return {**values, **self._unread_by_ros(node), **self._given}


def given_settings(
    arguments: Mapping[str, str], declarations: Mapping[str, Declaration], known: Iterable[str]
) -> tuple[dict[str, Value], list[str]]:
    """The `arguments` that are settings, and a warning for each that nearly is one, or nearly one of `known`.

    Any other is passed over in silence, because a parent's own arguments are among them.
    """
    values, warnings, names = {}, [], [*declarations, *known]
    for name, text in arguments.items():
        if name in declarations and text:
            values[name] = declarations[name].checked(name, text)
        elif name not in names and (near := difflib.get_close_matches(name, names, 1, _NEAR)):
            warnings.append(f"the argument {name} is not one of ours and has no effect here; did you mean {near[0]}?")
    return values, warnings


def existing(name: str, text: object) -> str:
    path = Path(str(text)).expanduser().absolute()
    with blaming(path):
        if not path.exists():
            raise InputError(f"no such file or folder; check the argument {name}")
    return str(path)


def _parents_file(path: str) -> SettingsFile | dict[str, Any]:
    try:
        return SettingsFile(path)
    except InputError:
        return {}  # it is the parent's, and ROS judges it
