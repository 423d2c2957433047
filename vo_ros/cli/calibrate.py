"""`vo-ros calibrate`"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import cv2

from vo_ros import __version__
from vo_ros.analysis.calibrate.drive import SECONDS, Calibrated, Drive, calibrate, read_drive
from vo_ros.analysis.check.stereo import ROW_WARNING
from vo_ros.analysis.results import CHAIN, SUMMARY, json_text, result_folder
from vo_ros.base.errors import InputError, blaming
from vo_ros.cli.common.options import (
    mask_option,
    output_option,
    right_delay_option,
    source_argument,
    source_options,
)
from vo_ros.cli.common.terminal import INTERRUPTED, progress_bar, say, stop_requests, uninterrupted
from vo_ros.geometry.poses import rotation_angle
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.recording import Recording
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.calibration.kalibr import chain_yaml
from vo_ros.sensors.calibration.mounting import MOUNTING_FILE, mounting_yaml
from vo_ros.sensors.calibration.read import find_calibration
from vo_ros.sensors.calibration.refined import MARK
from vo_ros.sensors.calibration.ros import info_yaml
from vo_ros.sensors.masks import Mask, read_mask

_LABELS = {"rows_px": ("rows", "px"), "reprojection_px": ("reprojection", "px"), "gyro_deg_per_s": ("gyro", "deg/s")}
_NAME_WIDTH = 14
_STILL_OFF = (
    "the rows are still off; check that the cameras expose together, that the mounting is rigid, and that the lens "
    "model suits the lens"
)
_NO_CHAIN = f"{CHAIN} is left out, as Kalibr has no lens model with so many coefficients; use the ROS files"


@click.command("calibrate")
@source_argument
@source_options
@right_delay_option
@mask_option
@click.option(
    "--seconds", type=click.FloatRange(1, 3600), default=SECONDS, show_default=True, help="How much to read, at most."
)
@output_option("out/calibration")
def command(
    source: Path,
    rectified: bool | None,
    topics: str | None,
    mask: str | None,
    seconds: float,
    output: Path,
    **flags: Any,
) -> int:
    """Refine the stereo calibration of SOURCE, and its IMU's rotation and delay, with no target.

    SOURCE should be a drive of a few metres with some turns. DIR then serves as --calibration.
    """
    _refuse_inputs(output, source, flags["calibration"])
    cv2.setNumThreads(1)  # its idle threads spin
    recording = open_recording(source, rectified=bool(rectified), topics=topics or (), **flags)
    with result_folder(output, say) as folder:
        with blaming(recording.name):
            drive, is_interrupted = _read(recording, seconds, mask)
            with progress_bar("fit", None, "step") as bar:
                result = calibrate(drive, bar.update)
        files = _files(result)
        warnings = [*recording.warnings, *_warnings(result), *[_NO_CHAIN] * (CHAIN not in files)]
        summary = {"vo_ros_version": __version__, "source": recording.name, **result.as_dict(), "warnings": warnings}
        with uninterrupted():
            for name, text in (files | {SUMMARY: json_text(summary)}).items():
                (folder / name).write_text(text, encoding="utf-8")
    for line in warnings:
        say(f"warning: {line}")
    place = click.format_filename(output)
    use = f"{place}; use it with --calibration {place}{', and without --rectified' if rectified else ''}"
    click.echo("\n".join(f"{name:{_NAME_WIDTH}}{text}" for name, text in (*_lines(result), ("written", use))))
    if is_interrupted:
        say(f"interrupted; the result rests on the {drive.frames} frames read so far")
    return INTERRUPTED if is_interrupted else 0


def _refuse_inputs(output: Path, source: Path, calibration: str | None) -> None:
    """A source may take its calibration from a folder around it, so no folder with a foreign one will do."""
    if not output.is_dir():
        return
    inputs = [path for path in (source, Path(calibration or source)) if path.exists()]
    holds_input = any(output.samefile(path if path.is_dir() else path.parent) for path in inputs)
    holds_calibration = find_calibration(output) is not None or (output / MOUNTING_FILE).exists()
    if holds_input or (holds_calibration and not (output / SUMMARY).exists()):
        raise InputError(f"{output}: the input or another calibration is here, and stays; choose a new --output")


def _read(recording: Recording, seconds: float, mask: str | None) -> tuple[Drive, bool]:
    """With it comes whether Ctrl-C cut it short."""
    clear = None if mask is None else Mask(read_mask(mask, recording.rig.left.size)).clear
    with stop_requests() as stop, progress_bar("track", recording.length) as bar:

        def goes_on() -> bool:
            bar.update()
            return not stop.is_set()

        drive = read_drive(recording, seconds, None if clear is None else ~clear, goes_on)
    return drive, stop.is_set()


def _files(result: Calibrated) -> dict[str, str]:
    rig, mark = result.rig, f"{MARK}\n" if result.cameras.changed else ""
    sides = zip(("left", "right"), infos_from_rig(rig), strict=True)
    files = {f"{side}.yaml": mark + info_yaml(info, side) for side, info in sides} | {MOUNTING_FILE: mounting_yaml(rig)}
    return files | ({CHAIN: chain} if (chain := chain_yaml(rig)) else {})


def _warnings(result: Calibrated) -> Iterator[str]:
    if result.cameras.after.rows > ROW_WARNING:
        yield _STILL_OFF
    if result.imu and result.imu.fault:
        yield f"the IMU is left alone: {result.imu.fault}"


def _lines(result: Calibrated) -> Iterator[tuple[str, str]]:
    fit, old, new = result.cameras, result.drive.rig, result.rig
    clips = f"{len(fit.fitted)} clips fitted, {len(fit.held_out)} held out for the errors"
    yield "frames", f"{result.drive.frames}: {clips}"
    for name, (before, after) in result.errors.items():
        if after is not None:
            label, unit = _LABELS[name]
            yield label, f"{'unknown' if before is None else f'{before:.2f}'} -> {after:.2f} {unit}"
    yield "refined", ", ".join(result.changed) or "nothing: the drive does not improve on this calibration"
    if new.left.focal != old.left.focal:
        yield "focal length", f"{old.left.focal:.1f} -> {new.left.focal:.1f} px"
    if old.R_left_imu is not None and new.R_left_imu is not None and new.R_left_imu is not old.R_left_imu:
        yield "IMU rotation", f"turned by {math.degrees(rotation_angle(new.R_left_imu @ old.R_left_imu.T)):.2f} degrees"
    if new.imu_time_offset != old.imu_time_offset:
        yield "IMU delay", f"{1e3 * old.imu_time_offset:+.1f} -> {1e3 * new.imu_time_offset:+.1f} ms"
    yield "kept", f"the baseline's length, {new.baseline:.4g} m, which images cannot show"
    if result.hidden:
        yield "not shown", f"{', '.join(result.hidden)}; left as given"
        yield "", "-> to refine these too, record sharper turns: left and right, and up and down"
