"""The names that users depend on, one fact a line, so that an addition changes no line."""

import dataclasses
import enum
import functools
import inspect
import runpy

import click
from support import ros

import vo_ros
from docs.make_reference import NODES, TOPICS
from vo_ros.analysis.scores import Scores
from vo_ros.cli.common.configuration import RunSettings
from vo_ros.cli.main import COMMANDS, group
from vo_ros.odometry.methods import METHOD_NAMES, find_method
from vo_ros.ros.runtime.settings import NODE_SETTINGS
from vo_ros.scene.settings import SCENE_SETTINGS

PROMISED = ros.ROOT / "test" / "surface" / "promised.txt"


def promised():
    return PROMISED.read_text(encoding="utf-8").splitlines()


def offered():
    return list(dict.fromkeys([*_python(), *_commands(), *_settings(), *_graph(), *_launch_files()]))


def _python():
    for name in vo_ros.__all__:
        value = getattr(vo_ros, name)
        yield f"python {name}"
        if not (inspect.isclass(value) and issubclass(value, Exception | enum.Enum)):
            yield from signature_lines(name, value)
        if inspect.isclass(value):
            yield from _members(value)
    yield from _members(Scores)  # what `score` gives


def _members(kind):
    if issubclass(kind, enum.Enum):
        yield from (f"python {kind.__name__}.{member.name} = {member.value!r}" for member in kind)
        return
    if dataclasses.is_dataclass(kind):
        yield from (f"python {kind.__name__}.{field.name}" for field in dataclasses.fields(kind))
    for name, member in vars(kind).items():
        if not name.startswith("_") and inspect.isfunction(member):
            yield from signature_lines(f"{kind.__name__}.{name}", member)
        elif not name.startswith("_") and isinstance(member, property | functools.cached_property):
            yield f"python {kind.__name__}.{name}"


def signature_lines(name, function):
    """A call that works today still works as long as none of these lines is lost."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    yield f"python {name}({', '.join(each.name for each in named if each.default is each.empty)})"
    for place, each in enumerate(parameters, start=1):
        if each not in named:
            yield f"python {name} takes {each.replace(annotation=each.empty)}"
        elif each.default is not each.empty:
            where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"in place {place}"
            yield f"python {name} takes {each.name}={each.default!r} {where}"


def _commands():
    for name in COMMANDS:
        parameters = group.get_command(None, name).params
        needed = [each.opts[0] for each in parameters if each.required]
        yield " ".join(["command", name, *(["needs", *needed] if needed else [])])
        for each in parameters:
            value = "" if getattr(each, "is_flag", False) else " VALUE"
            repeated = "..." if each.multiple or each.nargs < 0 else ""
            for flag in each.opts if isinstance(each, click.Option) else ["argument"]:
                yield f"command {name} takes {flag}{value}{repeated}"
                yield from (f"command {name} takes {flag} {choice}" for choice in getattr(each.type, "choices", ()))


def _settings():
    """An estimator's defaults may be tuned, so only the others are promised."""
    for method in METHOD_NAMES:
        yield from _declared(f"setting of {method}", find_method(method).settings, with_default=False)
    yield from _declared("setting of the scene", SCENE_SETTINGS, with_default=False)
    yield from _declared("setting of a run", [RunSettings], with_default=True)
    yield from _declared("parameter", NODE_SETTINGS, with_default=True)


def _declared(owner, groups, with_default):
    for settings in groups:
        for name, declared in settings.declarations().items():
            unit = f" in {declared.unit}" if declared.unit else ""
            default = f" = {declared.default!r}" if with_default else ""
            yield f"{owner} {name}: {type(declared.default).__name__}{unit}{default}"
            yield from (f"{owner} {name} may be {choice}" for choice in declared.choices)


def _graph():
    """From the reference page's tables, which test/ros/test_package.py holds against the nodes."""
    for node, ends in NODES.items():
        for verb, topics in zip(("takes", "gives"), ends, strict=True):
            yield from (f"node {node} {verb} {topic}: {TOPICS[topic][0]}" for topic in topics.split())


def _launch_files():
    # Only now, when support.ros has put the stand-ins on the path.
    from launch import LaunchContext
    from launch.actions import DeclareLaunchArgument

    for path in sorted((ros.ROOT / "launch").glob("*.launch.py")):
        context = LaunchContext()
        for entity in runpy.run_path(str(path))["generate_launch_description"]().entities:
            if isinstance(entity, DeclareLaunchArgument):
                entity.execute(context)
        yield from (f"launch {path.name} {name}:={value}" for name, value in context.launch_configurations.items())
