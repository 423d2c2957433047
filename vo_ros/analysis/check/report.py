"""Every check on the first seconds of a recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vo_ros.analysis.check.accelerometer import judge_accelerometer
from vo_ros.analysis.check.depth import draw_depth, judge_depth_images
from vo_ros.analysis.check.excerpt import Excerpt
from vo_ros.analysis.check.findings import Finding, Verdict, cause_and_remedy
from vo_ros.analysis.check.gyro import judge_gyro, judge_heading
from vo_ros.analysis.check.gyro_fit import fit_gyro
from vo_ros.analysis.check.pictures import judge_lens, judge_pictures, look_at_picture
from vo_ros.analysis.check.shutter import gyro_rates, judge_shutter
from vo_ros.analysis.check.stereo import (
    draw_matches,
    judge_baseline,
    judge_depths,
    judge_stereo,
    look_at_pair,
)
from vo_ros.analysis.check.streams import agreed_delay, judge_motion, judge_pairing, judge_stream
from vo_ros.analysis.check.timing import judge_frames, judge_imu_rate
from vo_ros.analysis.check.turns import LONGEST_STEP
from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.streams.delay import shifted

SECONDS = 10.0


@dataclass(frozen=True)
class Report:
    findings: list[Finding]
    picture: Array | None = None  # BGR: the matches of one rectified pair, or a depth image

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


def unfit_calibration(error: InputError) -> Report:
    return Report([Finding("calibration", Verdict.FAULT, *cause_and_remedy(str(error)))])


def check_recording(recording: Recording, seconds: float = SECONDS) -> Report:
    try:
        rectifier = Rectifier(recording.rig)
    except InputError as error:
        return Report([_describe(recording), *judge_lens(recording.rig.left), *unfit_calibration(error).findings])
    excerpt = Excerpt(recording, rectifier, seconds)
    if delay := agreed_delay(excerpt.delays):
        # Else the rig's motion would be blamed on the calibration and on the gyro.
        excerpt = Excerpt(shifted(recording, delay), rectifier, seconds)
    findings = [_describe(recording), *(_file_finding(recording, line) for line in recording.warnings)]
    if not excerpt.looks:
        return Report([*findings, Finding("frames", Verdict.FAULT, "no frame could be read", "see the warnings")])
    findings += judge_lens(recording.rig.left) + judge_frames(excerpt.stamps, recording.skews) + judge_stream(excerpt)
    cameras = [[image for image in (frame.left, frame.right) if image is not None] for frame, _ in excerpt.looks]
    findings += judge_pictures([[look_at_picture(image) for image in images] for images in cameras])
    findings.append(judge_motion(excerpt.steps))
    picture = None
    if recording.rig.right is not None:
        stereo, picture = _judge_pair(excerpt, rectifier)
        findings += [judge_pairing(delay), *stereo]
    elif recording.rig.has_depth:
        frames = [rectifier.rectify(look.frame) for look in excerpt.looks]
        findings.append(judge_depth_images(frames))
        picture = draw_depth(frames[len(frames) // 2])
    gyro = None
    steps = [step for step in excerpt.steps if step.end - step.start <= LONGEST_STEP]
    if excerpt.samples:
        stamps = np.array([sample.stamp for sample in excerpt.samples])
        rates = np.array([sample.rate for sample in excerpt.samples])
        fit = fit_gyro(steps, stamps, rates, recording.rig.imu_time_offset)
        of_gyro = [judge_imu_rate(stamps, rates), *judge_gyro(fit, recording.rig)]
        findings += of_gyro + judge_accelerometer(excerpt.samples, recording.rig)
        if fit and recording.rig.R_left_imu is not None and not any(each.is_alarm for each in of_gyro):
            gyro = gyro_rates(excerpt.samples, recording.rig.R_left_imu, recording.rig.imu_time_offset)
    if rectifier.rig.baseline:
        findings += judge_shutter(rectifier.rig, steps, gyro)
    return Report(findings + judge_heading(steps, recording.rig), picture)


def _judge_pair(excerpt: Excerpt, rectifier: Rectifier) -> tuple[list[Finding], Array]:
    """The findings, and a picture of the matches."""
    looks = [look_at_pair(rectifier, each.frame) for each in excerpt.looks]
    still = [look for look, each in zip(looks, excerpt.looks, strict=True) if each.is_still]
    findings = [*judge_stereo(looks, still), judge_baseline(rectifier.rig), judge_depths(rectifier.rig, looks)]
    richest = max(range(len(looks)), key=lambda index: len(looks[index].matches.first))
    return findings, draw_matches(rectifier.rectify(excerpt.looks[richest].frame), looks[richest].matches)


def _describe(recording: Recording) -> Finding:
    left, cameras = recording.rig.left, 1 if recording.rig.right is None else 2
    lens = "no distortion" if left.is_ideal else left.model
    frames = "" if recording.length is None else f"{recording.length} frames, "
    form = "one camera with depth" if recording.rig.has_depth else ("one camera", "stereo")[cameras - 1]
    text = f"{recording.kind}: {frames}{form}, {left.width}x{left.height}, {lens}"
    values = {"kind": recording.kind, "frames": recording.length, "cameras": cameras, "size": left.size}
    return Finding("source", Verdict.OK, text, values=values)


def _file_finding(recording: Recording, warning: str) -> Finding:
    return Finding("files", Verdict.WARNING, *cause_and_remedy(warning.removeprefix(f"{recording.name}: ")))
