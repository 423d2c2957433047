"""Every check on the stream of frames, as `Odometry` runs them before its estimator."""

from typing import NamedTuple

from vo_ros.base.errors import InputError
from vo_ros.sensors.deferred_pair import has_right, restamped
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.history import History
from vo_ros.sensors.streams.continuity import Continuity, clock_sentence, gap_sentence
from vo_ros.sensors.streams.depth_faults import DepthWatch
from vo_ros.sensors.streams.faults import FLASHING_PROJECTOR, PROJECTOR, SAME_IMAGE, Fault
from vo_ros.sensors.streams.lateness import Lateness
from vo_ros.sensors.streams.projector import Light, ProjectorWatch, without_dots
from vo_ros.sensors.streams.repeats import Repeats, is_same_image


class Inspected(NamedTuple):
    frame: Frame  # stamped by a clock that never steps, and without a projector's dots if it is `Light.DOTTED`
    clock_offset: int  # ns; the sensors' clock less that one
    fault: Fault | None
    after_gap: bool
    light: Light
    warnings: tuple[str, ...]  # of what leaves the frame usable


class StreamWatch:
    def __init__(self) -> None:
        self._continuity, self._repeats, self._lateness = Continuity(), Repeats(), Lateness()
        self._projector, self._depth = ProjectorWatch(), DepthWatch()
        self._stamp: int | None = None
        self._offset = 0

    @property
    def has_projector(self) -> bool:
        return self._projector.is_sure

    def inspect(self, raw: Frame, rectified: Frame, histories: tuple[History, ...] = ()) -> Inspected:
        """A frame out of order raises `InputError` and changes nothing. `histories` are joined over a clock step."""
        step, gap = self._follow_clock(rectified, histories)
        warnings: tuple[str, ...] = (clock_sentence(step),) if step else (gap_sentence(gap),) if gap else ()
        steady = restamped(rectified, rectified.stamp - self._offset) if self._offset else rectified
        # The rectified right image is made when it is read, so the raw one is looked at where that will do.
        raw = raw if has_right(rectified) else Frame(raw.stamp, raw.left)
        light = self._projector.look(steady.left)
        if light is not Light.PLAIN and self.has_projector:
            warnings += (FLASHING_PROJECTOR if light is Light.FLASH else PROJECTOR,)
        frame = without_dots(steady) if light is Light.DOTTED else steady
        if is_same_image(raw):
            return Inspected(frame, self._offset, SAME_IMAGE, bool(gap), light, warnings)
        frozen = self._repeats.look(raw) or self._depth.look(steady)
        late = None if light is Light.FLASH else self._lateness.look(frame, is_frozen=frozen is not None)
        return Inspected(frame, self._offset, frozen or late, bool(gap), light, warnings)

    def _follow_clock(self, frame: Frame, histories: tuple[History, ...]) -> tuple[int, int]:
        """The ns by which the clock has stepped, and those for which frames are missing."""
        last, jump, step = self._stamp, self._continuity.jump(frame.stamp), self._continuity.clock_step(frame)
        # A robot that stood through a gap sees the same scene too, but its other sensors have lived through that time.
        if last is not None and step > 0 and any(history.covers(last, last + step) for history in histories):
            step = 0
        if last is not None and frame.stamp <= last and not step:
            raise InputError("the frame's stamp is not later than the last one's; skip it, or reset first")
        self._continuity.add(frame)
        self._stamp, self._offset = frame.stamp, self._offset + step
        if step:
            for history in histories:
                history.join(step)
        return step, 0 if step else jump
