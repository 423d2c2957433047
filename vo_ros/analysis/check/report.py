"""Every check on the first seconds of a recording."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vo_ros.analysis.check.accelerometer import judge_accelerometer
from vo_ros.analysis.check.findings import Finding, Verdict, cause_and_remedy
from vo_ros.analysis.check.gyro import judge_gyro, judge_heading
from vo_ros.analysis.check.gyro_fit import fit_gyro
from vo_ros.analysis.check.pictures import judge_lens, judge_pictures, look_at_picture
from vo_ros.analysis.check.stereo import (
    draw_matches,
    judge_baseline,
    judge_depths,
    judge_stereo,
    look_at_pair,
)
from vo_ros.analysis.check.timing import judge_frames, judge_imu_rate
from vo_ros.analysis.check.turns import SHORTEST_STEP, Step, StepFinder
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import rotation_log
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.frames import Frame, GyroSample

SECONDS = 10.0
_PATIENCE = 3  # times as long is read while an IMU waits for a turn
_ENOUGH_TURN = 0.3  # rad
_LOOKS = 7  # frames in which the pictures and the stereo pair are judged
_MAX_FRAMES = 20_000


@dataclass(frozen=True)
class Report:
    findings: list[Finding]
    picture: Array | None = None  # BGR: the matches of one rectified pair

    @property
    def is_fit(self) -> bool:
        return all(finding.verdict is not Verdict.FAULT for finding in self.findings)

    @property
    def mounting(self) -> dict[str, Any]:
        """What was measured of the IMU's mounting, under the names of `mounting.yaml`."""
        values = {name: value for finding in self.findings for name, value in finding.values.items()}
        return {name: values[name] for name in ("R_left_imu", "imu_time_offset") if name in values}

    def as_dict(self) -> dict[str, Any]:
        findings = [vars(finding) | {"verdict": finding.verdict.value} for finding in self.findings]
        return {"fit": self.is_fit, "findings": findings, "mounting": self.mounting}


@dataclass
class _Excerpt:
    stamps: list[int] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)  # a few, evenly spread
    samples: list[GyroSample] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


def unfit_calibration(error: InputError) -> Report:
    return Report([Finding("calibration", Verdict.FAULT, *cause_and_remedy(str(error)))])


def check_recording(recording: Recording, seconds: float = SECONDS) -> Report:
    try:
        rectifier = Rectifier(recording.rig)
    except InputError as error:
        return Report([_describe(recording), *judge_lens(recording.rig.left), *unfit_calibration(error).findings])
    excerpt = _read(recording, rectifier, seconds)
    findings = [_describe(recording), *(_file_finding(recording, line) for line in recording.warnings)]
    if not excerpt.frames:
        return Report([*findings, Finding("frames", Verdict.FAULT, "no frame could be read", "see the warnings")])
    findings += judge_lens(recording.rig.left) + judge_frames(excerpt.stamps, recording.skews)
    cameras = [[image for image in (frame.left, frame.right) if image is not None] for frame in excerpt.frames]
    findings += judge_pictures([[look_at_picture(image) for image in images] for images in cameras])
    picture = None
    if recording.rig.right is not None:
        looks = [look_at_pair(rectifier, frame) for frame in excerpt.frames]
        findings += [*judge_stereo(looks), judge_baseline(rectifier.rig), judge_depths(rectifier.rig, looks)]
        richest = max(range(len(looks)), key=lambda index: len(looks[index].matches.first))
        picture = draw_matches(rectifier.rectify(excerpt.frames[richest]), looks[richest].matches)
    if excerpt.samples:
        stamps = np.array([sample.stamp for sample in excerpt.samples])
        rates = np.array([sample.rate for sample in excerpt.samples])
        fit = fit_gyro(excerpt.steps, stamps, rates, recording.rig.imu_time_offset)
        findings += [judge_imu_rate(stamps, rates), *judge_gyro(fit, recording.rig)]
        findings += judge_accelerometer(excerpt.samples, recording.rig)
    return Report(findings + judge_heading(excerpt.steps, recording.rig), picture)


def _read(recording: Recording, rectifier: Rectifier, seconds: float) -> _Excerpt:
    excerpt, finder, followed, stride = _Excerpt(), StepFinder(rectifier.rig), None, 1
    for item in recording:
        if isinstance(item, GyroSample):
            excerpt.samples.append(item)
            continue
        if len(excerpt.stamps) % stride == 0:
            excerpt.frames.append(item)
            if len(excerpt.frames) > _LOOKS + 1:
                excerpt.frames, stride = excerpt.frames[::2], 2 * stride
        excerpt.stamps.append(item.stamp)
        needs_motion = excerpt.samples or recording.rig.T_base_left is not None
        if needs_motion and (followed is None or item.stamp - followed >= SHORTEST_STEP):
            followed = item.stamp
            excerpt.steps += filter(None, [finder.add(rectifier.rectify(item))])
        elapsed = to_seconds(item.stamp - excerpt.stamps[0])
        if elapsed >= _PATIENCE * seconds or len(excerpt.stamps) == _MAX_FRAMES:
            break
        if elapsed >= seconds and (not excerpt.samples or _has_turned(excerpt.steps)):
            break
    return excerpt


def _has_turned(steps: list[Step]) -> bool:
    headings = np.cumsum([np.zeros(3), *(rotation_log(step.T_start_end[:3, :3]) for step in steps)], axis=0)
    return bool(np.ptp(headings, axis=0).max() > _ENOUGH_TURN)


def _describe(recording: Recording) -> Finding:
    left, cameras = recording.rig.left, 1 if recording.rig.right is None else 2
    lens = "no distortion" if left.is_ideal else left.model
    frames = "" if recording.length is None else f"{recording.length} frames, "
    text = f"{recording.kind}: {frames}{('one camera', 'stereo')[cameras - 1]}, {left.width}x{left.height}, {lens}"
    values = {"kind": recording.kind, "frames": recording.length, "cameras": cameras, "size": left.size}
    return Finding("source", Verdict.OK, text, values=values)


def _file_finding(recording: Recording, warning: str) -> Finding:
    return Finding("files", Verdict.WARNING, *cause_and_remedy(warning.removeprefix(f"{recording.name}: ")))
