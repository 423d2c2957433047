"""Writes reference.md from the declarations of the settings. Run it after changing one."""

import importlib
from pathlib import Path

from vo_ros.base.settings import Settings
from vo_ros.cli.configuration import RunSettings
from vo_ros.cli.main import COMMANDS
from vo_ros.nodes.settings import NODE_SETTINGS
from vo_ros.odometry.methods import METHOD_NAMES, find_method

PAGE = Path(__file__).with_name("reference.md")

INTRODUCTION = """\
# Reference

`python docs/make_reference.py` writes this page from the code.

A setting has one name everywhere: in `--set NAME=VALUE`, in a file for `--config` or `params_file`, as a ROS
parameter, and as a keyword of `vo_ros.Odometry`. An unknown name or a value out of range is refused.
"""


def reference():
    sections = {f"Settings of the method `{name}`": find_method(name).settings for name in METHOD_NAMES}
    sections["Settings of the command line"] = (RunSettings,)
    listed = {*NODE_SETTINGS, *(group for groups in sections.values() for group in groups)}
    for name in COMMANDS:
        module = importlib.import_module(f"vo_ros.cli.{name.replace('-', '_')}")
        if own := [value for value in vars(module).values() if is_group(value) and value not in listed]:
            sections[f"Settings of `{name}`"] = own
    return "\n".join([INTRODUCTION, *(f"## {title}\n\n{table(groups)}" for title, groups in sections.items())])


def is_group(value):
    return isinstance(value, type) and issubclass(value, Settings) and value is not Settings


def table(groups):
    rows = ["| name | default | range | meaning |", "|---|---|---|---|"]
    for group in groups:
        for name, declaration in group.declarations().items():
            default = str(declaration.default).lower() if isinstance(declaration.default, bool) else declaration.default
            allowed = ", ".join(f"`{choice}`" for choice in declaration.choices)
            if declaration.limits:
                allowed = " to ".join(f"{limit:.10g}" for limit in declaration.limits)
            shown = f"`{default}`" if default != "" else ""
            rows.append(f"| `{name}` | {shown} | {f'{allowed} {declaration.unit}'.strip()} | {declaration.meaning} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
