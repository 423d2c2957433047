"""A stereo method between a camera and a navigation stack: the nodes `pas`, `keyframe_tracker` and `mer`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from vo_ros.base.errors import InputError
from vo_ros.odometry.methods import NEEDS_PAIR, Method
from vo_ros.ros.inputs.camera import CameraInput, View
from vo_ros.ros.outputs.robot import RobotOutput
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.settings import CompositionSettings
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.ros.runtime.tracking import Tracking


class FirstStage(NamedTuple):
    """The part of a method that another node runs, unless this one is composed."""

    topics: Mapping[str, type]
    read: Callable[[View], object]


_NONE = FirstStage({}, lambda _: None)


class OdometryNode:
    """Runs `method` on the rectified images, and with `composed` on the camera's own."""

    def __init__(
        self, name: str, method: Method, map_topic: str | None = None, first_stage: FirstStage = _NONE, **options: Any
    ) -> None:
        self.node = node = StageNode(name, **options)
        composed = node.declare(CompositionSettings).composed
        self._first_stage = _NONE if composed else first_stage
        camera = CameraInput(node, self._process, method.stereo, composed, self._first_stage.topics, checked=True)
        if camera.has_depth and not method.takes_depth:
            raise InputError(NEEDS_PAIR)
        self._tracking = Tracking(node, method)
        self._output = RobotOutput(node, map_topic, self._tracking.imu_at_frame)
        node.warm_ups += [rehearsal.rehearse_rectification] * composed
        node.warm_ups.append(lambda: rehearsal.rehearse_odometry(method, self._tracking.settings))
        node.warn_of_strays(method.settings)

    def _process(self, view: View) -> None:
        self._output.follow(view)
        guess, mounting = self._output.guess(view), self._output.fixed_mounting
        estimate = self._tracking.track(view, guess, self._first_stage.read(view), mounting)
        self._output.publish(estimate)
        self._tracking.check(view, estimate, mounting)
        self._tracking.draw(view)
