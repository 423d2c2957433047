"""The first seconds of a recording, boiled down to what the checks need."""

import itertools
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vo_ros.analysis.check.turns import SHORTEST_STEP, Step, StepFinder
from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import rotation_log
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.streams.continuity import STUMBLE
from vo_ros.sensors.streams.faults import SAME_IMAGE, Fault
from vo_ros.sensors.streams.lateness import SmallPair, right_delay
from vo_ros.sensors.streams.projector import Light
from vo_ros.sensors.streams.thumbnails import has_changed, thumbnail
from vo_ros.sensors.streams.watch import Inspected, StreamWatch

_PATIENCE = 3  # times as long is read while an IMU waits for a turn
_ENOUGH_TURN = 0.3  # rad
_LOOKS = 7  # frames in which the pictures and the stereo pair are judged
_MAX_FRAMES = 20_000
_ENOUGH_VOTES = 20
_LONGEST_STEP = to_stamp(5.0)  # a slow rover's frames may be that far apart
_IMU_LEAD = to_stamp(1.0)  # more than a recording has


class Look(NamedTuple):
    frame: Frame  # as recorded
    is_still: bool  # whether the frame before it showed the same view


class Excerpt:
    """It ends at a step of the clock, since the stamps beyond that do not compare."""

    def __init__(self, items: Iterable[Frame | GyroSample], rectifier: Rectifier, seconds: float) -> None:
        self.stamps: list[int] = []
        self.looks: list[Look] = []  # a few, evenly spread
        self.samples: list[GyroSample] = []
        self.steps: list[Step] = []
        self.frozen: Counter[Fault] = Counter()  # frames
        self.delays: Counter[int] = Counter()  # of the right camera, by the pairs of frames that show one
        self.projector = Light.PLAIN
        self.clock_step = 0  # ns
        self._rectifier, self._watch = rectifier, StreamWatch()
        self._finder, self._followed = StepFinder(rectifier.rig, _LONGEST_STEP), 0
        self._last: Frame | None = None
        self._last_pair: SmallPair | None = None
        self._stride = 1
        for item in items:
            if isinstance(item, GyroSample):
                self.samples.append(item)
                continue
            self._add(item)
            if self.clock_step:
                self._end_samples()
            if self.clock_step or self._is_long_enough(seconds):
                break

    def _add(self, frame: Frame) -> None:
        rectified = self._rectifier.rectify(frame)
        try:
            seen = self._watch.inspect(frame, rectified)
        except InputError:
            return  # out of order
        if seen.clock_offset:
            self.clock_step = seen.clock_offset
            return
        self.stamps.append(frame.stamp)
        if self._watch.has_projector:
            self.projector = seen.light if seen.light is not Light.PLAIN else self.projector
        if seen.fault is not None and seen.fault.is_repeat and not seen.fault.only_in_motion:
            self.frozen[seen.fault] += 1
            self._last_pair = None
            return
        self._keep(frame)
        if seen.light is not Light.FLASH:
            self._follow(seen)

    def _keep(self, frame: Frame) -> None:
        last, self._last = self._last, frame
        if (len(self.stamps) - self.frozen.total() - 1) % self._stride == 0:
            self.looks.append(
                Look(frame, last is not None and not has_changed(*map(thumbnail, (last.left, frame.left))))
            )
            if len(self.looks) > _LOOKS + 1:
                self.looks, self._stride = self.looks[::2], 2 * self._stride

    def _follow(self, seen: Inspected) -> None:
        frame = Frame(seen.frame.stamp, seen.frame.left) if seen.fault is SAME_IMAGE else seen.frame
        if frame.right is not None and self.delays.total() < _ENOUGH_VOTES:
            last, self._last_pair = self._last_pair, SmallPair.of(frame)
            if last is not None and (delay := right_delay(last, self._last_pair)) is not None:
                self.delays[delay] += 1
        if len(self.stamps) == 1 or frame.stamp - self._followed >= SHORTEST_STEP:
            self._followed = frame.stamp
            self.steps += filter(None, [self._finder.add(frame)])

    def _is_long_enough(self, seconds: float) -> bool:
        elapsed = to_seconds(self.stamps[-1] - self.stamps[0])
        if elapsed >= _PATIENCE * seconds or len(self.stamps) == _MAX_FRAMES:
            return True
        return elapsed >= seconds and (not self.samples or self._has_turned())

    def _has_turned(self) -> bool:
        headings = np.cumsum([np.zeros(3), *(rotation_log(step.T_start_end[:3, :3]) for step in self.steps)], axis=0)
        return bool(np.ptp(headings, axis=0).max() > _ENOUGH_TURN)

    def _end_samples(self) -> None:
        """The IMU runs ahead of the frames, so some of its samples are from beyond the step."""
        for count, (earlier, later) in enumerate(itertools.pairwise(self.samples), start=1):
            if later.stamp < earlier.stamp - STUMBLE or later.stamp > self.stamps[-1] + _IMU_LEAD:
                del self.samples[count:]
                return
