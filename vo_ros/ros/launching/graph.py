"""From a launch file's arguments to its processes."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription, Substitution
from launch.actions import DeclareLaunchArgument, OpaqueFunction, PopLaunchConfigurations, PushLaunchConfigurations

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Declaration, Value
from vo_ros.base.settings_files import SettingsFile
from vo_ros.mapping.settings import NEEDS_DEPTH
from vo_ros.ros.launching.arguments import DECLARATIONS, GRAPH_ARGUMENTS, INPUT_TOPICS, PARAMETER_ARGUMENTS, Argument
from vo_ros.ros.launching.cameras import camera_defaults
from vo_ros.ros.launching.parameters import LaunchParameters, existing, given_settings
from vo_ros.ros.launching.supervision import ProcessGroup
from vo_ros.ros.runtime.settings import PLAYED_WHEELS
from vo_ros.scene.settings import SCENE_SETTINGS

# Fast DDS 2 reads the first, and Fast DDS 3 (from Kilted on) the second.
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
# A recording is not urgent, so a busy computer delays its frames rather than drops them.
_AT_A_DESK: dict[str, Value] = {"queue_size": 30, "max_wait": 1.0}
# The player applies the calibration and decodes the images, and publishes both as a plain driver would.
_AFTER_THE_PLAYER: dict[str, Value] = {"calibration": "", "image_transport": "raw", "side_by_side": False}
_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", re.ASCII)
_SWITCH = Declaration(False, "")


@dataclass(frozen=True)
class Graph:
    """The nodes of one method, by executable."""

    method: str
    odometry: str  # gives out `odom`, and runs alone when composed
    before: Sequence[str] = ()  # between `rectify` and that node
    after: Mapping[str, str] = field(default_factory=dict)  # run if the argument of their name is true; its meaning
    stereo: bool = True
    extra_arguments: Mapping[str, Argument] = field(default_factory=dict)  # settings that `--show-args` lists too
    extra_topics: Mapping[str, str] = field(default_factory=dict)  # further input topics, with their meaning
    defaults: Mapping[str, str] = field(default_factory=dict)  # of arguments, for one kind of robot
    remappings: Sequence[tuple[str, str]] = ()
    compressed_beside: bool = False  # the driver's compressed topic is `left/compressed` for `left/image`

    @property
    def arguments(self) -> dict[str, Argument]:
        topics = {name: Argument(topic.raw, "Input topic") for name, topic in INPUT_TOPICS.items()}
        topics = {name: each for name, each in topics.items() if self.stereo or not name.startswith(("right", "depth"))}
        topics |= {name: Argument(name, meaning) for name, meaning in self.extra_topics.items()}
        switches = {name: Argument("false", meaning) for name, meaning in self.after.items()}
        arguments = GRAPH_ARGUMENTS | switches | topics | PARAMETER_ARGUMENTS | dict(self.extra_arguments)
        return {name: each._replace(default=self.defaults.get(name, each.default)) for name, each in arguments.items()}


class _NotGiven(Substitution):
    """Empty, which leaves a parameter alone. `--show-args` prints the value that the nodes then take."""

    def __init__(self, shown: str) -> None:
        super().__init__()
        self._shown = shown

    def describe(self) -> str:
        return repr(self._shown)

    def perform(self, context: LaunchContext) -> str:
        return ""


def describe(launch_file: str, graph: Graph) -> LaunchDescription:
    """The description for `launch_file`, whose folder has `config` and `rviz` beside it."""
    path = Path(launch_file).absolute()

    def processes(context: LaunchContext) -> list[Any]:
        group = ProcessGroup(f"vo_ros {path.name}")
        try:
            _Processes(path.parents[1], graph, context.launch_configurations, group).add_all()
        except (InputError, ImportError) as error:
            group.fail(str(error))
        return group.actions()

    declarations = [
        DeclareLaunchArgument(name, default_value=each.default or _NotGiven(each.implied), description=each.meaning)
        for name, each in graph.arguments.items()
    ]
    # The processes come first, while the context holds only what was given. The declarations are for
    # `--show-args`; in a scope of their own, their defaults do not reach the files that a parent includes next.
    return LaunchDescription(
        [OpaqueFunction(function=processes), PushLaunchConfigurations(), *declarations, PopLaunchConfigurations()]
    )


class _Processes:
    def __init__(self, share: Path, graph: Graph, configurations: Mapping[str, Any], group: ProcessGroup) -> None:
        texts = {name: text for name, text in configurations.items() if isinstance(text, str)}
        graph = replace(graph, defaults={**graph.defaults, **camera_defaults(texts.get("camera", ""))})
        if texts.get("depth_image"):
            graph = replace(graph, defaults={**graph.defaults, "use_depth": "true"})
        self._share, self._graph, self._group = share, graph, group
        self._values = {name: texts.get(name, each.default) for name, each in graph.arguments.items()}
        namespace = self._values["namespace"]
        if not _NAMESPACE.fullmatch(namespace):
            raise InputError(f"{namespace!r:.60} is no namespace; use letters, digits and _, with / between the parts")
        parent = "" if namespace.startswith("/") else texts.get("ros_namespace", "")
        self._parameters = LaunchParameters(
            "/".join(["", *filter(None, f"{parent}/{namespace}".split("/"))]),
            configurations.get("global_params", ()),
            self._settings_file(),
            self._given(texts),
        )
        self._defaults = given_settings(graph.defaults, DECLARATIONS, ())[0]
        self._shape = {name: self._value(name) for name in ("composed", "rectified", "use_depth")}
        self._shape["stereo"] = graph.stereo
        # Every stage must know of a mask, whichever of them a file gives it to.
        masks = (self._parameters.value(node, "mask", {}) for node in ("rectify", *graph.before, graph.odometry))
        if mask := next(filter(None, masks), ""):
            self._shape["mask"] = mask
        self._has_mapper = self._choose_map()

    def add_all(self) -> None:
        graph = self._graph
        first = [] if self._shape["rectified"] else ["rectify"]
        stages = [*([] if self._shape["composed"] else [*first, *graph.before]), graph.odometry]
        stages += filter(self._flag, graph.after)
        stages += ["mapper"] * self._has_mapper
        source = self._values["source"] and existing("source", self._values["source"])
        playing: dict[str, Value] = {"source": source, "wait_for": ",".join(stages)} if source else {}
        defaults, forced = (_AT_A_DESK, playing | _AFTER_THE_PLAYER) if source else ({}, {})
        if source:
            # A recording need not have the robot's wheels, so here they must be asked for.
            wheels = self._parameters.value(graph.odometry, "wheels", {})
            playing["wheels"], forced["wheels"] = wheels, wheels and PLAYED_WHEELS
        for name in stages:
            self._add(name, defaults, forced)
        if source:
            self._add("player", {}, playing)
        if self._flag("rviz"):
            self._add_rviz()

    def _given(self, texts: Mapping[str, str]) -> dict[str, Value]:
        arguments, declarations = self._graph.arguments, dict(DECLARATIONS)
        if texts.keys() - (arguments.keys() - self._graph.extra_arguments.keys()):
            # Only now, since the estimators take a second to import.
            from vo_ros.odometry.methods import find_method

            for group in (*find_method(self._graph.method).settings, *(SCENE_SETTINGS if self._graph.after else ())):
                declarations |= group.declarations()
        given, warnings = given_settings(texts, declarations, arguments)
        for sentence in warnings:
            self._group.warn(sentence)
        return given | {name: existing(name, given[name]) for name in ("calibration", "mask") if name in given}

    def _choose_map(self) -> bool:
        """Whether the mapper runs."""
        given, save_map = (str(self._parameters.value("mapper", name, {})) for name in ("map", "save_map"))
        # Nav2 has an argument of the same name, which a parent's launch file hands down unasked.
        if given.endswith((".yaml", ".yml")):
            self._group.warn(f"{given} is taken for Nav2's map and ignored; to localise, give a file from save_map")
            given = self._shape["map"] = ""
        if (given or save_map) and not self._graph.stereo:
            raise InputError(NEEDS_DEPTH)
        if given:
            existing("map", given)
        return bool(given or save_map)

    def _settings_file(self) -> SettingsFile | None:
        if not (name := self._values["params_file"]):
            return None
        preset = self._share / "config" / f"{name}.yaml"
        return SettingsFile(str(preset) if name.isidentifier() and preset.is_file() else existing("params_file", name))

    def _add(self, name: str, defaults: Mapping[str, Value], forced: Mapping[str, Value]) -> None:
        # The nodes share the cores, so a pool of BLAS threads in each would only spin.
        environment = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
        if not any(variable in os.environ for variable in _PROFILE_VARIABLES):
            environment |= dict.fromkeys(_PROFILE_VARIABLES, str(self._share / "config" / "fastdds.xml"))
        self._group.add(
            name,
            respawn=name != "player",
            package="vo_ros",
            name=name,
            namespace=self._values["namespace"],
            parameters=self._parameters.of(name, {**defaults, **self._defaults}, {**self._shape, **forced}),
            remappings=self._remappings(),
            additional_env=environment,
            output="screen",
        )

    def _add_rviz(self) -> None:
        if not shutil.which("rviz2"):
            raise InputError("rviz:=true needs RViz; install the package rviz2, or leave the argument out")
        name, frame = f"{'stereo_' * self._graph.stereo}{self._graph.method}", self._value("odom_frame")
        if self._has_mapper:
            name, frame = "mapper", self._parameters.value("mapper", "map_frame", {})
        self._group.add_viewer(
            package="rviz2",
            executable="rviz2",
            name="rviz",
            namespace=self._values["namespace"],
            arguments=["-d", str(self._share / "rviz" / f"{name}.rviz"), "-f", str(frame).lstrip("/")],
            parameters=[{"use_sim_time": self._value("use_sim_time") or bool(self._values["source"])}],
            remappings=self._remappings(),
        )

    def _remappings(self) -> list[tuple[str, str]]:
        pairs = [(name, self._values[name]) for name in self._graph.extra_topics]
        for name, topic in INPUT_TOPICS.items():
            if given := self._values.get(name):
                pairs.append((topic.raw, given))
                if self._shape["rectified"]:
                    pairs.append((topic.rectified, given))
                if self._graph.compressed_beside and given.endswith("/image"):
                    pairs.append((f"{given}/compressed", f"{given.removesuffix('/image')}/compressed"))
        return [*((old, new) for old, new in dict.fromkeys(pairs) if old != new), *self._graph.remappings]

    def _value(self, name: str) -> Value:
        return self._parameters.value(self._graph.odometry, name, self._defaults)

    def _flag(self, name: str) -> bool:
        return bool(_SWITCH.checked(name, self._values[name]))
