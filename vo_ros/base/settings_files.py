"""Settings files, in the form of ROS 2 parameter files, so that `--config` and `params_file` take the same one."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from vo_ros.base.errors import InputError, blaming
from vo_ros.base.settings import Value
from vo_ros.base.yaml_files import read_yaml

FORMAT_VERSION = 1
PRESETS = ("fast", "accurate", "paper")
RUN_SECTION = "vo_ros_run"  # the source's and the command line's settings; to ROS, a node that never starts

_PARAMETERS = "ros__parameters"
_WILDCARDS = ("**", "*")


class SettingsFile:
    """A parameter file, or a plain mapping of names to values."""

    def __init__(self, name: str) -> None:
        self.path = _locate(name)
        with blaming(self.path):
            if not self.path.exists():
                raise InputError(f"no such file; give a settings file, or a preset such as {', '.join(PRESETS)}")
            content = read_yaml(self.path) or {}
            if not isinstance(content, dict):
                raise InputError("these are not settings; write lines of `name: value`")
            self._sections = list(_sections(content, ""))
            # ROS refuses values that are not under a node's name.
            self.is_flat = not self._sections or any(path == "" for path, _ in self._sections)
            version = self.values_for(()).get("format_version", FORMAT_VERSION)
            if version != FORMAT_VERSION:
                raise InputError(f"format version {version!r:.20} is not {FORMAT_VERSION}; update vo_ros")

    def values_for(self, nodes: Collection[str]) -> dict[str, Any]:
        """What the file gives to every node, to `nodes` and to the command line. The more specific wins."""
        values: dict[str, Any] = {}
        for wanted in (_WILDCARDS, nodes, (RUN_SECTION,)):
            for path, section in self._sections:
                if _node_name(path) in wanted:
                    values |= section
        return values

    def values_of(self, node: str) -> dict[str, Any]:
        """What ROS gives to the node of this full name, with its namespace."""
        values: dict[str, Any] = {}
        for path, section in self._sections:
            pattern = re.escape(path).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
            if re.fullmatch(pattern, node):
                values |= section
        return values

    def section(self, node: str) -> dict[str, Any]:
        """What the file gives under this very name."""
        return {name: value for path, values in self._sections if path == f"/{node}" for name, value in values.items()}

    def other_nodes(self, nodes: Collection[str]) -> list[str]:
        """The nodes that the file has settings for, beside `nodes`."""
        return sorted({_node_name(path) for path, _ in self._sections} - {*nodes, *_WILDCARDS, RUN_SECTION})


def settings_yaml(run: Mapping[str, Value], stages: Mapping[str, Value]) -> str:
    sections = {RUN_SECTION: {"format_version": FORMAT_VERSION, **run}, "/**": dict(stages)}
    text = yaml.safe_dump({node: {_PARAMETERS: values} for node, values in sections.items()}, sort_keys=False)
    return "# Every setting in force. `vo-ros run SOURCE --config` on this file repeats the run.\n" + text


def _node_name(path: str) -> str:
    return path.rpartition("/")[2] or _WILDCARDS[0]


def _sections(content: dict[Any, Any], node: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's full name, which may hold wildcards and is empty at the top level, and its values."""
    if plain := {str(name): value for name, value in content.items() if not isinstance(value, dict)}:
        yield node, {name: value for name, value in plain.items() if name != _PARAMETERS}
    for name, inner in content.items():
        if name == _PARAMETERS and isinstance(inner, dict | None):
            yield node, {str(key): value for key, value in (inner or {}).items()}
        elif str(name).replace("_", "").startswith("rosparam"):
            raise InputError(
                f"{name!r:.40} is misspelt or holds no settings; write {_PARAMETERS}, then `name: value` lines"
            )
        elif isinstance(inner, dict):
            yield from _sections(inner, f"{node}/{str(name).strip('/')}")


def _locate(name: str) -> Path:
    """A file, or a preset. Those lie beside the package in a checkout, and under the prefix's `share` in an install."""
    if name.isidentifier() and not Path(name).is_file():
        above = Path(__file__).resolve().parents
        for folder in (above[2] / "config", *(prefix / "share" / "vo_ros" / "config" for prefix in above)):
            if os.path.isfile(folder / f"{name}.yaml"):
                return folder / f"{name}.yaml"
    return Path(name)
