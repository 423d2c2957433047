"""The checks that are cheap enough to run beside odometry, live or offline."""

from collections import deque

import numpy as np

from vo_ros.analysis.check.findings import Finding, Verdict
from vo_ros.analysis.check.gyro import judge_gyro, judge_heading
from vo_ros.analysis.check.gyro_fit import MAX_OFFSET, fit_gyro
from vo_ros.analysis.check.pictures import PictureLook, judge_lens, judge_pictures, look_at_picture
from vo_ros.analysis.check.stereo import StereoLook, judge_baseline, judge_stereo, look_at_pair
from vo_ros.analysis.check.turns import LONGEST_STEP, SHORTEST_STEP, Step
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import invert
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.streams.delay import shifted
from vo_ros.sensors.streams.lateness import SmallPair, right_delay
from vo_ros.sensors.streams.repeats import is_repeat

_LOOKS = 3  # that a verdict on the images rests on
_LOOK_PERIOD = to_stamp(10.0)
_HASTY_LOOK_PERIOD = to_stamp(0.2)  # at the start
_STEPS = 100  # that a verdict on the gyro rests on
_STEPS_BETWEEN_VERDICTS = 30
_GYRO_SAMPLES = 10_000


class InputWatch:
    """Watches whichever of frames, gyro samples and poses it is given, and names each fault when it first shows.

    `rig` is that of the frames as they are given. Poses are the left camera's, from any estimator.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._rectifier: Rectifier | None = None
        self._alarms: dict[str, list[Finding]] = {}  # by input
        self._looked_at: int | None = None
        self._last_frame: Frame | None = None
        self._pictures: deque[list[PictureLook]] = deque(maxlen=_LOOKS)
        self._pairs: deque[StereoLook] = deque(maxlen=_LOOKS)
        self._samples: deque[GyroSample] = deque(maxlen=_GYRO_SAMPLES)
        self._steps: deque[Step] = deque(maxlen=_STEPS)
        self._step_count = 0
        self._last_pose: tuple[int, Array] | None = None

    @property
    def faults(self) -> list[str]:
        """What is wrong by the latest evidence, one line each."""
        return [finding.sentence for findings in self._alarms.values() for finding in findings]

    def add_frame(self, frame: Frame) -> list[str]:
        """The faults that are new. All but a few frames at the start, and one in ten seconds, cost nothing."""
        period = _LOOK_PERIOD if len(self._pictures) == _LOOKS else _HASTY_LOOK_PERIOD
        last, self._last_frame = self._last_frame, frame
        if last is None or (self._looked_at is not None and 0 <= frame.stamp - self._looked_at < period):
            return []
        if _is_one_frozen(last, frame):
            return []  # the odometry says so itself
        self._looked_at = frame.stamp
        findings = judge_lens(self._rig.left)
        if self._rig.right is not None and frame.right is not None:
            try:
                self._rectifier = self._rectifier or Rectifier(self._rig)
                self._pairs.append(look_at_pair(self._rectifier, _true_pair(self._rectifier, last, frame)))
            except InputError:
                return []  # the odometry refuses such a frame itself, and says why
            findings += [*judge_stereo(self._pairs), judge_baseline(self._rectifier.rig)]
        self._pictures.append([look_at_picture(frame.left)])
        return (
            self._update("images", findings + judge_pictures(self._pictures)) if len(self._pictures) == _LOOKS else []
        )

    def add_gyro(self, sample: GyroSample) -> None:
        if self._samples and sample.stamp < self._samples[-1].stamp - LONGEST_STEP:
            self._samples.clear()  # time has started again
        self._samples.append(sample)

    def add_pose(self, stamp: int, pose: Array | None) -> list[str]:
        """The faults that are new. `pose` is None while tracking is lost."""
        last = self._last_pose
        if last is not None and pose is not None and 0 < stamp - last[0] < SHORTEST_STEP:
            return []
        self._last_pose = None if pose is None else (stamp, pose)
        if self._steps and stamp < self._steps[-1].end:
            self._steps.clear()
        if last is None or pose is None or not 0 < stamp - last[0] <= LONGEST_STEP:
            return []
        self._steps.append(Step(last[0], stamp, invert(last[1]) @ pose))
        self._step_count += 1
        return [] if self._step_count % _STEPS_BETWEEN_VERDICTS else self._judge_motion()

    def _judge_motion(self) -> list[str]:
        new = self._update("motion", judge_heading(self._steps, self._rig))
        needed_from = self._steps[0].start + to_stamp(self._rig.imu_time_offset - 2 * MAX_OFFSET)
        while len(self._samples) > 1 and self._samples[1].stamp < needed_from:
            self._samples.popleft()
        if self._samples and self._rig.R_left_imu is not None:
            stamps = np.array([sample.stamp for sample in self._samples])
            rates = np.array([sample.rate for sample in self._samples])
            findings = judge_gyro(fit_gyro(self._steps, stamps, rates, self._rig.imu_time_offset), self._rig)
            # A fault does not go away when the robot stops turning.
            if any(finding.verdict is not Verdict.UNKNOWN for finding in findings):
                new += self._update("gyro", findings)
        return new

    def _update(self, source: str, findings: list[Finding]) -> list[str]:
        known = {finding.check for finding in self._alarms.get(source, ())}
        self._alarms[source] = [finding for finding in findings if finding.is_alarm]
        return [finding.sentence for finding in self._alarms[source] if finding.check not in known]


def _is_one_frozen(last: Frame, frame: Frame) -> bool:
    if last.right is None or frame.right is None:
        return False
    return is_repeat(last.left, frame.left) != is_repeat(last.right, frame.right)


def _true_pair(rectifier: Rectifier, last: Frame, frame: Frame) -> Frame:
    """The images of one instant, so that a late camera, which the odometry names, is no cause to calibrate again."""
    delay = right_delay(*(SmallPair.of(rectifier.rectify(each)) for each in (last, frame)))
    return list(shifted((last, frame), delay or 0))[-1]
