"""A recording in, a calibration out."""

from collections.abc import Callable
from typing import Any, NamedTuple

from vo_ros.analysis.calibrate.cameras import CameraFit, TooFewClips, fit_cameras
from vo_ros.analysis.calibrate.clips import Clip, ClipCutter
from vo_ros.analysis.calibrate.imu import ImuFit, fit_imu
from vo_ros.analysis.check.findings import Verdict
from vo_ros.analysis.check.report import check_recording
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.streams.faults import SAME_IMAGE
from vo_ros.sensors.streams.repeats import is_repeat

SECONDS = 180.0
_FIRST_LOOK = 3.0  # s
_LONGEST_PAUSE = 1.0  # s that a gap or a step of the clock counts for


class Drive(NamedTuple):
    rig: Rig
    frames: int
    bare_frames: int
    clips: list[Clip]
    samples: list[GyroSample]


class Calibrated(NamedTuple):
    drive: Drive
    cameras: CameraFit
    imu: ImuFit | None

    @property
    def rig(self) -> Rig:
        return (self.imu or self.cameras).rig

    @property
    def changed(self) -> list[str]:
        return [*dict.fromkeys(each.group for each in self.cameras.changed), *(self.imu.changed if self.imu else ())]

    @property
    def hidden(self) -> list[str]:
        """What the drive does not show, and is therefore as it was given."""
        return [*(each.name for each in self.cameras.hidden), *(self.imu.hidden if self.imu else ())]

    @property
    def errors(self) -> dict[str, tuple[float | None, float | None]]:
        """Before and after, on the held-out clips."""
        before, after = self.cameras.before, self.cameras.after
        errors = {"rows_px": (before.rows, after.rows), "reprojection_px": (before.reprojection, after.reprojection)}
        return {**errors, **({"gyro_deg_per_s": (self.imu.before, self.imu.after)} if self.imu else {})}

    def as_dict(self) -> dict[str, Any]:
        return {
            "frames": self.drive.frames,
            "fitted_clips": len(self.cameras.fitted),
            "held_out_clips": len(self.cameras.held_out),
            "before": {name: before for name, (before, _) in self.errors.items()},
            "after": {name: after for name, (_, after) in self.errors.items()},
            "changed": self.changed,
            "not_shown": self.hidden,
        }


def read_drive(
    recording: Recording,
    seconds: float = SECONDS,
    ignored: Array | None = None,
    goes_on: Callable[[], bool] = lambda: True,
) -> Drive:
    """`ignored` is a bool image of the left camera. `goes_on` is asked after each frame."""
    if recording.rig.right is None:
        raise InputError("there is one camera, and self-calibration needs a stereo pair; calibrate it with a target")
    _refuse_other_faults(recording)
    cutter, samples = ClipCutter(recording.rig.left.focal, ignored), []
    elapsed, last, doubled = 0.0, None, 0
    for item in recording:
        if isinstance(item, GyroSample):
            samples.append(item)
            continue
        cutter.add(item)
        doubled += item.right is not None and is_repeat(item.left, item.right)
        elapsed += 0.0 if last is None else min(abs(to_seconds(item.stamp - last)), _LONGEST_PAUSE)
        last = item.stamp
        if not goes_on() or elapsed >= seconds:
            break
    cutter.end_clip()
    if 2 * doubled > cutter.frames:
        raise InputError(f"{SAME_IMAGE.cause}; {SAME_IMAGE.remedy}")
    return Drive(recording.rig, cutter.frames, cutter.bare_frames, cutter.clips, samples)


def calibrate(drive: Drive, tick: Callable[[], object] = lambda: None) -> Calibrated:
    try:
        cameras = fit_cameras(drive.rig, drive.clips, tick)
    except TooFewClips:
        if 2 * drive.bare_frames < drive.frames:
            raise
        raise InputError(
            "both cameras share too few corners to be calibrated; record a drive through a lit, cluttered place"
        ) from None
    imu = fit_imu(cameras.rig, drive.samples, cameras.fitted, cameras.held_out) if drive.samples else None
    return Calibrated(drive, cameras, imu)


def _refuse_other_faults(recording: Recording) -> None:
    """Those that a fit would only absorb."""
    findings = {finding.check: finding for finding in check_recording(recording, _FIRST_LOOK).findings}
    for check in ("calibration", "frames", "frozen", "camera_order", "pairing"):
        if check in findings and findings[check].verdict is Verdict.FAULT:
            raise InputError(findings[check].sentence)
