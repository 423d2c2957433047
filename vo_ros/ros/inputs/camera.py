"""A node's images: one rectified view at a time, in order."""

import functools
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header
from std_srvs.srv import Empty

from vo_ros.ros.inputs.calibration import LiveCalibration, Rigs
from vo_ros.ros.inputs.subscriptions import Need, Via
from vo_ros.ros.inputs.synchroniser import Synchroniser
from vo_ros.ros.inputs.timeline import Order, Timeline
from vo_ros.ros.messages.common import make_header, stamp_of
from vo_ros.ros.messages.images import grey_of
from vo_ros.ros.runtime.checks import LiveChecks
from vo_ros.ros.runtime.settings import CameraSettings
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.sensors.cameras import RectifiedRig, Rig
from vo_ros.sensors.depth import to_depth
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.images import BitDepth, Tiling
from vo_ros.sensors.streams.continuity import Continuity
from vo_ros.sensors.streams.delay import PairShift

_FIRST_WAIT = 1.0  # s for which the first frame waits for latched messages
_LEAST_DEPTH = 10  # messages; frames should be dropped from our queue, where they are counted, not inside DDS
_OPTIONAL_BACKLOG = 30  # messages

Stage = TypeVar("Stage")


class Epoch(NamedTuple):
    """A run of views that one instance of a stage can take."""

    resets: int  # by `~/reset`, or by a bag that started again
    returns: int  # from a stamp that was ahead; the stage starts again, but the pose goes on
    rigs: Rigs


@dataclass(frozen=True, eq=False)
class View:
    """The rectified images of one instant, and the other messages of that instant by topic."""

    frame: Frame
    frame_id: str  # of the left camera's optical frame, as calibrated
    messages: Mapping[str, Any]
    epoch: Epoch
    from_file: Rig | None  # by the parameter `calibration`
    deadline: float  # the monotonic time until which this view may wait for another sensor
    max_wait: float  # s

    @property
    def header(self) -> Header:
        return make_header(self.frame.stamp, self.frame_id)

    @property
    def rig(self) -> RectifiedRig:
        return self.epoch.rigs.rectified


class PerEpoch(Generic[Stage]):
    """A stage that is built for the first view, after a reset or a step back in time, and for a new calibration."""

    def __init__(self, build: Callable[[View], Stage]) -> None:
        self._build = build
        self._built: tuple[Epoch, Stage] | None = None

    def at(self, view: View) -> Stage:
        if self._built is None or self._built[0] != view.epoch:
            self._built = view.epoch, self._build(view)
        return self._built[1]


class CameraInput:
    """Has the node's worker call `process` with each view.

    It takes the camera's own topics if `raw`, else the rectified ones. A view is complete when each of `companions`
    has sent a message with its stamp, and waits only briefly for one of `optional`. With `checked` it looks for
    swapped cameras and the like, if no node before has. Without `every_frame` a companion may leave frames out.
    """

    def __init__(
        self,
        node: StageNode,
        process: Callable[[View], None],
        stereo: bool,
        raw: bool = False,
        companions: Mapping[str, type] | None = None,
        optional: Mapping[str, type] | None = None,
        checked: bool = False,
        every_frame: bool = True,
    ) -> None:
        self._node, self._process, self._every_frame = node, process, every_frame
        self._settings = settings = node.declare(CameraSettings, self._on_change)
        node.queue_size = settings.queue_size
        self.depth = max(settings.queue_size, _LEAST_DEPTH)  # of the topics that carry one message a frame
        self._timeline = Timeline()
        self._held: tuple | None = None  # a frame with a wild stamp, until the next one tells what that meant
        self._resets = self._returns = self._steps_back = self._unpaired = 0
        # The worker's: the last view's epoch, the steps back until then, and those of them that were restarts.
        self._epoch: Epoch | None = None
        self._judged_steps = self._restarts = 0
        self._continuity = Continuity()
        self._has_started = False
        self._bit_depth = BitDepth()

        self.has_depth = stereo and settings.use_depth
        folder, name = ("", "image_raw") if raw else ("rect/", "image")
        sides = [folder + side for side in ("left", "right")[: 1 + stereo - self.has_depth]]
        self.calibration = LiveCalibration(node, sides, raw, settings, checked, self.has_depth)
        self._checks = LiveChecks(node.health) if checked and self.calibration.is_first_stage else None
        is_wide = settings.side_by_side and self.calibration.is_first_stage and not self.has_depth
        self._tiling, self._cameras = Tiling.SIDE_BY_SIDE if is_wide else Tiling.WHOLE, len(sides)
        sides = sides[:1] if is_wide else sides
        transports = {f"{side}/{name}": "compressed" for side in sides}
        if self.has_depth:
            transports[f"{folder}depth/{name}"] = "compressedDepth"
        images: dict[str, type] = dict.fromkeys(transports, Image)
        if self.calibration.is_first_stage and settings.image_transport == "compressed":
            images = {f"{node.resolve_topic_name(topic)}/{transports[topic]}": CompressedImage for topic in images}
        self._shift: PairShift[Any] = PairShift(settings.right_delay if self.calibration.is_first_stage else 0)
        self._synchroniser = Synchroniser(list(images), list(companions or {}), settings.max_skew, self._on_pair)
        for topic, kind in (images | dict(companions or {})).items():
            node.subscribe(kind, topic, self._synchroniser.callback(topic), depth=self.depth)
        self._optional = {}
        for topic, kind in (optional or {}).items():
            backlog: deque[Any] = deque(maxlen=_OPTIONAL_BACKLOG)
            self._optional[topic] = node.subscribe(kind, topic, backlog.append, Need.OPTIONAL, via=Via.WORKER), backlog
        node.create_service(Empty, "~/reset", self._on_reset)
        node.ticks.append(self._report_pairing)

    def _on_change(self, settings: CameraSettings) -> None:
        self._settings, self._node.queue_size = settings, settings.queue_size
        self._synchroniser.backlog.max_skew = settings.max_skew

    def _on_pair(self, stamp: int, images: list[Any], messages: dict[str, Any]) -> None:
        if pair := self._shift.add(stamp, images):
            self._on_frame(*pair, messages)

    def _on_frame(self, stamp: int, images: list[Any], messages: dict[str, Any]) -> None:
        order, held, health = self._timeline.judge(stamp), self._held, self._node.health
        self._held = (stamp, images, messages) if order is Order.WILD else None
        if order is Order.RESTART:
            self._steps_back += 1
        elif order is Order.RETURN:
            health.warn("stamp", "a frame's stamp was far ahead; have the driver stamp each exposure")
            self._returns += 1
        if held and order in (Order.RESTART, Order.RETURN, Order.LEAP):
            self._enqueue(*held)
        elif held:
            self._skip("is far off")
        if order in (Order.ZERO, Order.STALE):
            self._skip("is zero" if order is Order.ZERO else "repeats or goes back")
        elif order is not Order.WILD:
            self._enqueue(stamp, images, messages)

    def _enqueue(self, *frame: Any) -> None:
        self._node.enqueue(functools.partial(self._work, (self._resets, self._returns, self._steps_back), *frame))

    def _work(
        self, counts: tuple[int, int, int], stamp: int, images: list[Any], messages: dict[str, Any], arrival: float
    ) -> None:
        max_wait = self._settings.max_wait
        deadline = arrival + (max_wait if self._has_started else max(max_wait, _FIRST_WAIT))
        if self.has_depth:
            frame = Frame(stamp, grey_of(images[0], self._bit_depth), depth=to_depth(images[1]))
        else:
            greys = (grey_of(image, self._bit_depth) for image in images)
            frame = Frame(stamp, *self._tiling.split(greys, self._cameras))
        frame_ids = [image.header.frame_id.lstrip("/") for image in images]
        rigs, rectified = self.calibration.rectify(frame, frame_ids, deadline)
        if not self._has_started:
            self._has_started = True
            self._node.health.show(state="running")
        messages |= self._optional_messages(stamp, arrival + max_wait)
        epoch = self._epoch_of(rectified, rigs, *counts)
        self._process(View(rectified, frame_ids[0], messages, epoch, self.calibration.from_file, deadline, max_wait))
        if self._checks:
            self._node.defer(self._checks.look_at_images, rigs.given, frame)

    def _epoch_of(self, rectified: Frame, rigs: Rigs, resets: int, returns: int, steps_back: int) -> Epoch:
        """Where time went back, only the image tells a bag that starts again from a clock that was set."""
        if steps_back != self._judged_steps and not self._continuity.clock_step(rectified):
            self._node.health.warn("restart", "time went back, as when a bag loops; starting again from the origin")
            self._restarts += 1
        epoch = Epoch(resets + self._restarts, returns, rigs)
        if epoch != self._epoch:
            self._continuity = Continuity()  # as a new `Odometry` has, which must come to the same verdict
        self._epoch, self._judged_steps = epoch, steps_back
        self._continuity.add(rectified)
        return epoch

    def _optional_messages(self, stamp: int, deadline: float) -> dict[str, Any]:
        found = {}
        for topic, (source, backlog) in self._optional.items():
            limit = self._synchroniser.backlog.limit
            self._node.wait_for(source, functools.partial(_reaches, backlog, stamp - limit), deadline)
            for message in backlog:
                if abs(stamp_of(message) - stamp) <= limit:
                    found[topic] = message
        return found

    def _report_pairing(self) -> None:
        health = self._node.health
        if (lost := self._synchroniser.unpaired - self._unpaired) and self._every_frame:
            self._unpaired += lost
            health.count("unpaired", lost)
            health.warn(
                "unpaired", "frames came incomplete and were left out; check the nodes before this one and the network"
            )
        if sentence := self._synchroniser.skew(self._node.resolve_topic_name):
            health.error("skew", sentence)

    def _skip(self, fault: str) -> None:
        self._node.health.count("skipped")
        self._node.health.warn("stamp", f"skipped a frame whose stamp {fault}; have the driver stamp each exposure")

    def _on_reset(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._node.get_logger().info("reset: starting again from the origin")
        self._resets += 1
        return response


def _reaches(backlog: deque, stamp: int) -> bool:
    return bool(backlog) and stamp_of(backlog[-1]) >= stamp
