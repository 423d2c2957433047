"""The base of every node that works on images: one rectified view at a time, in order."""

import functools
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header
from std_srvs.srv import Empty

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.ros.inputs.calibration import LiveCalibration
from vo_ros.ros.inputs.pairing import Order, Pairer, Timeline
from vo_ros.ros.inputs.subscriptions import Need, Via
from vo_ros.ros.inputs.transforms import Transforms
from vo_ros.ros.messages.common import make_header, stamp_of
from vo_ros.ros.runtime.checks import LiveChecks
from vo_ros.ros.runtime.settings import CameraSettings
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.images import BitDepth, to_grey

_FIRST_WAIT = 1.0  # s for which the first frame waits for latched messages
_LEAST_DEPTH = 10  # messages; frames should be dropped from our queue, where they are counted, not inside DDS
_OPTIONAL_BACKLOG = 30  # messages


@dataclass(frozen=True, eq=False)
class View:
    """The rectified images of one instant, and the other messages of that instant by topic."""

    frame: Frame
    frame_id: str  # of the left camera's optical frame, as calibrated
    messages: Mapping[str, Any]
    deadline: float  # the monotonic time until which this view may wait for another sensor

    @property
    def header(self) -> Header:
        return make_header(self.frame.stamp, self.frame_id)


class _Run(NamedTuple):
    resets: int = 0
    returns: int = 0  # from a stamp that was ahead; the stage starts again, but the pose goes on


class CameraNode(StageNode):
    """Subclasses call `watch` in their constructor, and implement `start` and `process_view`."""

    checks_images = False  # whether it looks for swapped cameras and the like, when it is the first to see the images
    expects_every_frame = True  # otherwise a companion may leave frames out without a warning

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.camera_settings = self.declare(CameraSettings)
        self.queue_size = self.camera_settings.queue_size
        self.depth = max(self.queue_size, _LEAST_DEPTH)  # of the topics that carry one message a frame
        self._timeline = Timeline()
        self._held: tuple[int, dict[str, Any]] | None = None
        self._run = _Run()  # each job carries it as it was at the job's arrival
        self._started: tuple[_Run, RectifiedRig] | None = None
        self._unpaired = 0
        self._awaited_mountings: set[tuple[str, str]] = set()
        self._bit_depth = BitDepth()
        self._image_checks = LiveChecks(self.health)
        self.create_service(Empty, "~/reset", self._on_reset)

    def watch(
        self,
        stereo: bool,
        raw: bool = False,
        companions: Mapping[str, type] | None = None,
        optional: Mapping[str, type] | None = None,
    ) -> None:
        """Subscribe to the camera's own topics if `raw`, else to the rectified ones.

        A view is complete when each of `companions` has sent a message with its stamp. It waits only
        briefly for one of `optional`.
        """
        sides = [f"{'' if raw else 'rect/'}{side}" for side in ("left", "right")[: 1 + stereo]]
        self.calibration = LiveCalibration(self, sides, raw, self.camera_settings, lambda: self.transforms)
        self._images = [f"{side}/{'image_raw' if raw else 'image'}" for side in sides]
        kind: type = Image
        if self.calibration.is_first_stage and self.camera_settings.image_transport == "compressed":
            self._images = [f"{self.resolve_topic_name(topic)}/compressed" for topic in self._images]
            kind = CompressedImage
        paired = dict.fromkeys(self._images, kind) | dict(companions or {})
        tolerance = to_stamp(self.camera_settings.approx_sync_max_interval * self.camera_settings.approx_sync)
        self._pairer = Pairer(list(paired), tolerance)
        for topic, kind in paired.items():
            self.subscribe(kind, topic, functools.partial(self._on_message, topic), depth=self.depth)
        self._optional = {}
        for topic, kind in (optional or {}).items():
            backlog: deque[Any] = deque(maxlen=_OPTIONAL_BACKLOG)
            self._optional[topic] = self.subscribe(kind, topic, backlog.append, Need.OPTIONAL, via=Via.WORKER), backlog

    @functools.cached_property
    def transforms(self) -> Transforms:
        """tf, listened to from the first use on."""
        return Transforms(self)

    def await_mounting(self, target: str, source: str) -> Array | None:
        """T_target_source from tf. The first call for a pair waits, as DDS finds each publisher in its own time."""
        lookup = functools.partial(self.transforms.lookup, target, source)
        if (target, source) not in self._awaited_mountings:
            self._awaited_mountings.add((target, source))
            self.wait_until(lambda: lookup() is not None, time.monotonic() + self.camera_settings.max_wait)
        return lookup()

    def reset(self) -> None:
        """Forget the past: `~/reset` was called, or a bag started again. `start` follows."""

    def prepare(self, view: View) -> None:
        """Look up what `start` or `process_view` may need. Runs before them, for every view."""

    def start(self, rig: RectifiedRig) -> None:
        """Build the stage: before the first view, after time went back or a reset, and when the calibration changes."""
        raise NotImplementedError

    def process_view(self, view: View) -> None:
        raise NotImplementedError

    def process(self, job: tuple[_Run, int, dict[str, Any]], arrival: float) -> None:
        run, stamp, messages = job
        images = [messages.pop(topic) for topic in self._images]
        deadline = arrival + self.camera_settings.max_wait
        if self._started is None:
            deadline = max(deadline, arrival + _FIRST_WAIT)
        frame = Frame(stamp, *(to_grey(image, self._bit_depth) for image in images))
        frame_ids = [image.header.frame_id.lstrip("/") for image in images]
        rig, rectified = self.calibration.rectify(frame, frame_ids, deadline)
        view = View(rectified, frame_ids[0], messages, deadline)
        if self._started is not None and self._started[0].resets != run.resets:
            self.reset()
        self.prepare(view)
        if self._started != (run, rig):
            self.start(rig)
            self._started = run, rig
            self.health.show(state="running")
        messages |= self._optional_messages(stamp, arrival + self.camera_settings.max_wait)
        self.process_view(view)
        if self.checks_images and self.calibration.is_first_stage:
            self.defer(self._image_checks.look_at_images, self.calibration.rig, frame)

    def tick(self) -> None:
        if (lost := self._pairer.unpaired - self._unpaired) and self.expects_every_frame:
            self._unpaired += lost
            self.health.count("unpaired", lost)
            self.health.warn(
                "unpaired", "frames came incomplete and were left out; check the nodes before this one and the network"
            )
        if skew := self._pairer.skew():
            topic, gap = skew
            self.health.error(
                "skew",
                f"the stamps of {self.resolve_topic_name(topic)} and the left image are {gap / 1e6:.3g} ms apart, "
                f"beyond the limit of {self._pairer.tolerance / 1e6:g} ms; trigger the cameras together, "
                "or set approx_sync and raise approx_sync_max_interval",
            )
        super().tick()

    def _on_message(self, topic: str, message: Any) -> None:
        if not (paired := self._pairer.add(topic, stamp_of(message), message)):
            return
        order, held = self._timeline.judge(paired[0]), self._held
        self._held = paired if order is Order.WILD else None
        if order is Order.RESTART:
            self.health.warn("restart", "time went back, as when a bag loops; starting again from the origin")
            self._run = _Run(self._run.resets + 1)
        elif order is Order.RETURN:
            self.health.warn("stamp", "a frame's stamp was far ahead; have the driver stamp each exposure")
            self._run = _Run(self._run.resets, self._run.returns + 1)
        if held and order in (Order.RESTART, Order.RETURN, Order.LEAP):
            self.enqueue((self._run, *held))
        elif held:
            self._skip("is far off")
        if order in (Order.ZERO, Order.STALE):
            self._skip("is zero" if order is Order.ZERO else "repeats or goes back")
        elif order is not Order.WILD:
            self.enqueue((self._run, *paired))

    def _skip(self, fault: str) -> None:
        self.health.count("skipped")
        self.health.warn("stamp", f"skipped a frame whose stamp {fault}; have the driver stamp each exposure")

    def _on_reset(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.get_logger().info("reset: starting again from the origin")
        self._run = _Run(self._run.resets + 1)
        return response

    def _optional_messages(self, stamp: int, deadline: float) -> dict[str, Any]:
        found, tolerance = {}, self._pairer.tolerance
        for topic, (source, backlog) in self._optional.items():
            self.wait_for(source, functools.partial(_reaches, backlog, stamp - tolerance), deadline)
            for message in backlog:
                if abs(stamp_of(message) - stamp) <= tolerance:
                    found[topic] = message
        return found


def _reaches(backlog: deque, stamp: int) -> bool:
    return bool(backlog) and stamp_of(backlog[-1]) >= stamp
