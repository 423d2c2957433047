"""`vo-ros check`"""

from pathlib import Path

import click
import cv2
import numpy as np

from vo_ros.analysis.check.report import SECONDS, Report, check_recording, unfit_calibration
from vo_ros.analysis.results import json_text
from vo_ros.base.atomic import write_atomically
from vo_ros.base.errors import InputError
from vo_ros.cli.common.options import right_delay_option, source_argument, source_options
from vo_ros.cli.common.terminal import printable, say
from vo_ros.geometry.transforms import quaternion_of
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.calibration.fields import UnfitCalibration

UNFIT = 1
_PICTURE = "matches.png"
_NAME_WIDTH, _VERDICT_WIDTH = 14, 9


@click.command("check")
@source_argument
@source_options
@right_delay_option
@click.option(
    "--seconds",
    type=click.FloatRange(0.1, 600),
    default=SECONDS,
    show_default=True,
    help="How much to read; three times as much while an IMU waits for a turn.",
)
@click.option(
    "--output",
    type=click.Path(path_type=Path, readable=False),
    default="out/check",
    show_default=True,
    metavar="DIR",
    help=f"Folder for {_PICTURE}.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    source: Path,
    calibration: str | None,
    rectified: bool | None,
    topics: str | None,
    frame_rate: float | None,
    right_delay: int,
    seconds: float,
    output: Path,
    as_json: bool,
) -> int:
    """Say what is wrong with the calibration, the images, the stamps or the IMU of SOURCE.

    The exit code is 1 if the recording is unfit for odometry.
    """
    try:
        recording = open_recording(
            source,
            calibration,
            rectified=bool(rectified),
            topics=topics or (),
            frame_rate=frame_rate,
            right_delay=right_delay,
        )
        report = check_recording(recording, seconds)
    except UnfitCalibration as error:
        report = unfit_calibration(error)
    picture = None
    if report.picture is not None:
        try:
            write_atomically(output / _PICTURE, cv2.imencode(".png", report.picture)[1].tobytes())
            picture = str(output / _PICTURE)
        except InputError as error:
            say(f"warning: {error}")
    if as_json:
        click.echo(json_text(report.as_dict() | {"picture": picture}).rstrip())
    else:
        click.echo("\n".join(map(printable, _lines(report, picture))))
    return 0 if report.is_fit else UNFIT


def _lines(report: Report, picture: str | None) -> list[str]:
    lines = []
    for finding in report.findings:
        verdict = finding.verdict.value.upper() if finding.is_alarm else finding.verdict.value
        lines.append(f"{finding.check:{_NAME_WIDTH}}{verdict:{_VERDICT_WIDTH}}{finding.text}")
        if finding.remedy:
            lines.append(f"{'':{_NAME_WIDTH + _VERDICT_WIDTH}}-> {finding.remedy}")
    if "R_left_imu" in report.mounting:
        rotation = np.array(report.mounting["R_left_imu"])
        quaternion = " ".join(
            f"--q{axis} {value:.5f}" for axis, value in zip("xyzw", quaternion_of(rotation), strict=True)
        )
        lines += [
            "",
            "# Measured. For mounting.yaml, beside the calibration:",
            f"R_left_imu: {rotation.round(5).tolist()}",
        ]
        if "imu_time_offset" in report.mounting:
            lines.append(f"imu_time_offset: {report.mounting['imu_time_offset']:.4f}")
        lines.append(f"# For tf, from the left optical frame to the IMU's: {quaternion}")
    is_depth = not any(finding.check == "pairing" for finding in report.findings)
    lines += ["", f"The {'depths' if is_depth else 'matches'} are drawn in {picture}."] if picture else [""]
    return [*lines, "The recording is fit." if report.is_fit else "The recording is UNFIT."]
