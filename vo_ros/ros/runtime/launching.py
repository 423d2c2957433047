"""What the launch files share: their arguments, and the processes that those call for."""

import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from vo_ros.base.errors import InputError
from vo_ros.base.settings import Declaration
from vo_ros.ros.runtime.launch_arguments import BAD_INPUT, GRAPH_ARGUMENTS, INPUT_TOPICS, PARAMETER_ARGUMENTS, Argument

_RESPAWN_DELAY = 0.5  # s
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
# A recording is not urgent, so a busy computer delays its frames rather than drops them.
_AT_A_DESK = {"queue_size": 30, "max_wait": 1.0}
# The player applies the calibration and decodes the images, and publishes both as a plain driver would.
_AFTER_THE_PLAYER = {"calibration": "", "image_transport": "raw"}


@dataclass(frozen=True)
class Graph:
    """The nodes of one method, by executable."""

    odometry: str  # gives out `odom`, and runs alone when composed
    before: Sequence[str] = ()  # between `rectify` and that node
    after: Mapping[str, str] = field(default_factory=dict)  # run if the argument of their name is true; its meaning
    rviz: str = "stereo_pas.rviz"
    stereo: bool = True
    extra_arguments: Mapping[str, Argument] = field(default_factory=dict)  # each sets the parameter of its name
    extra_topics: Mapping[str, str] = field(default_factory=dict)  # further input topics, with their meaning
    defaults: Mapping[str, str] = field(default_factory=dict)  # of arguments, for one kind of robot
    remappings: Sequence[tuple[str, str]] = ()


def describe(launch_file: str, graph: Graph) -> LaunchDescription:
    """The description for `launch_file`, whose folder has `config` and `rviz` beside it."""
    topics = {name: Argument(topic.raw, "Input topic") for name, topic in INPUT_TOPICS.items()}
    if not graph.stereo:
        topics = {name: argument for name, argument in topics.items() if not name.startswith("right")}
    topics |= {name: Argument(name, meaning) for name, meaning in graph.extra_topics.items()}
    switches = {name: Argument("false", meaning) for name, meaning in graph.after.items()}
    arguments = GRAPH_ARGUMENTS | switches | topics | PARAMETER_ARGUMENTS | dict(graph.extra_arguments)

    def processes(context: LaunchContext) -> list[Node]:
        values = {name: LaunchConfiguration(name).perform(context) for name in arguments}
        return _Processes(Path(launch_file).absolute().parents[1], graph, values).all()

    declarations = [
        DeclareLaunchArgument(name, default_value=graph.defaults.get(name, default), description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=processes)])


def _stop_on_bad_input(event: Any, _: LaunchContext) -> list[Shutdown]:
    """A node that refuses its parameters would refuse them at every respawn."""
    return [Shutdown()] if event.returncode == BAD_INPUT else []


class _Processes:
    def __init__(self, share: Path, graph: Graph, values: Mapping[str, str]) -> None:
        self._share, self._graph, self._values = share, graph, values
        self._composed, self._rectified = self._flag("composed"), self._flag("rectified")
        self._parameters: dict[str, Any] = {
            "use_sim_time": self._flag("use_sim_time"),
            "composed": self._composed,
            "rectified": self._rectified,
            "stereo": graph.stereo,
        }
        self._given = {name: values[name] for name in (*PARAMETER_ARGUMENTS, *graph.extra_arguments) if values[name]}
        if "calibration" in self._given:
            self._given["calibration"] = self._existing("calibration")
        self._files = []
        if name := values["params_file"]:
            preset = share / "config" / f"{name}.yaml"
            self._files = [str(preset) if name.isidentifier() and preset.is_file() else self._existing("params_file")]

    def all(self) -> list[Node]:
        first = [] if self._rectified else ["rectify"]
        stages = [*([] if self._composed else [*first, *self._graph.before]), self._graph.odometry]
        stages += filter(self._flag, self._graph.after)
        parameters, player = self._parameters | self._given, []
        if self._values["source"]:
            playing = {"source": self._existing("source"), "wait_for": ",".join(stages)}
            player = [self._node("player", parameters | playing, on_exit=[Shutdown()])]
            parameters = _AT_A_DESK | parameters | _AFTER_THE_PLAYER
        respawning = {"respawn": True, "respawn_delay": _RESPAWN_DELAY, "on_exit": _stop_on_bad_input}
        nodes = [*(self._node(name, parameters, **respawning) for name in stages), *player]
        return [*nodes, self._rviz()] if self._flag("rviz") else nodes

    def _node(self, name: str, parameters: dict[str, Any], **options: Any) -> Node:
        # The nodes share the cores, so a pool of BLAS threads in each would only spin.
        environment = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
        if not any(variable in os.environ for variable in _PROFILE_VARIABLES):
            environment[_PROFILE_VARIABLES[0]] = str(self._share / "config" / "fastdds.xml")
        return Node(
            package="vo_ros",
            executable=name,
            name=name,
            namespace=self._values["namespace"],
            parameters=[*self._files, parameters],
            remappings=self._remappings(),
            additional_env=environment,
            output="screen",
            **options,
        )

    def _rviz(self) -> Node:
        if not shutil.which("rviz2"):
            raise InputError("rviz:=true needs RViz; install the package rviz2, or leave the argument out")
        return Node(
            package="rviz2",
            executable="rviz2",
            name="rviz",
            namespace=self._values["namespace"],
            arguments=["-d", str(self._share / "rviz" / self._graph.rviz), "-f", self._values["odom_frame"] or "odom"],
            parameters=[{"use_sim_time": self._parameters["use_sim_time"] or bool(self._values["source"])}],
            remappings=self._remappings(),
        )

    def _remappings(self) -> list[tuple[str, str]]:
        pairs = [(name, self._values[name]) for name in self._graph.extra_topics]
        for name, topic in INPUT_TOPICS.items():
            if name in self._values:
                pairs.append((topic.raw, self._values[name]))
                if self._rectified:
                    pairs.append((topic.rectified, self._values[name]))
        return [*((old, new) for old, new in dict.fromkeys(pairs) if old != new), *self._graph.remappings]

    def _flag(self, name: str) -> bool:
        return bool(Declaration(False, "").checked(name, self._values[name]))

    def _existing(self, name: str) -> str:
        path = Path(self._values[name]).expanduser().absolute()
        if not path.exists():
            raise InputError(f"{path}: no such file or folder; check the argument {name}")
        return str(path)
