"""A finished run as files and as lines on the terminal."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import cv2
import numpy as np

from vo_ros import __version__
from vo_ros.analysis.results import MASK, SUMMARY, json_text, result_folder, write_tables
from vo_ros.analysis.scores import Scores, describe, distances_along, score
from vo_ros.base.errors import InputError
from vo_ros.cli.common.terminal import INTERRUPTED, say, stop_requests, uninterrupted
from vo_ros.cli.common.tracking import Run
from vo_ros.odometry.estimate import State

# How far from what was stated a learned value must be, to be worth a line.
_NOTABLE_OFFSET, _NOTABLE_TURN, _NOTABLE_SHARE = 0.005, 1.0, 0.01  # s, degrees, and of the wheels' factors


@dataclass(frozen=True)
class Report:
    summary: dict[str, Any]
    scores: Scores | None
    learned: list[str]

    @property
    def lines(self) -> list[str]:
        summary, wall = self.summary, self.summary["ms_per_frame"]
        counts = (f"{summary[f'{kind}_frames']} {kind}" for kind in ("initialising", "lost", "skipped"))
        return [
            f"frames   {summary['frames']} by {summary['method']}: {', '.join(counts)}",
            f"speed    {wall['median']:.1f} ms a frame (median), {wall['p95']:.1f} ms at the 95th percentile, "
            f"{summary['cpu_ms_per_frame']:.1f} ms of CPU",
            *(describe(self.scores) if self.scores else [f"path     {summary['estimated_path_m']:.2f} m, no truth"]),
            *(f"learned  {line}" for line in self.learned),
        ]


@contextlib.contextmanager
def reported(run: Run, output: Path) -> Iterator[Path]:
    """Do the run inside this block, which gets a folder for files of its own.

    Then the result is written to `output` and printed, also after Ctrl-C or a recording that breaks off.
    """
    with uninterrupted(), result_folder(output, say) as folder:
        with contextlib.suppress(KeyboardInterrupt), stop_requests() as run.stop:
            yield folder
        if not run.log:
            raise KeyboardInterrupt
        report = write_result(run, folder)
    mapped = [run.mapping.line] if run.mapping else []
    click.echo("\n".join([*report.lines, *mapped, f"written  {click.format_filename(output)}"]))
    end_if_cut_short(run)


def end_if_cut_short(run: Run) -> None:
    if run.failure:
        raise run.failure
    if run.stop.is_set():
        say(f"interrupted; the result holds the {len(run.log)} frames done so far")
        raise click.exceptions.Exit(INTERRUPTED)


def write_result(run: Run, folder: Path) -> Report:
    """This ends the run: it can track no more."""
    mask = run.odometry.mask_image()
    run.release()
    from vo_ros.analysis.plots import Curve, plot_trajectories  # only now, since matplotlib is slow to load and large

    log, recording, method = run.log, run.recording, run.configuration.run.method
    trajectory, lost = log.trajectory, log.frames_in(State.LOST)
    if len(log) > 1 and not log.frames_in(State.TRACKING)[1:].any():
        run.warn(f"{recording.name}: no frame was tracked, so the trajectory is void; vo-ros check may tell why")
    scores = None
    if recording.truth is not None:
        try:
            scores = score(trajectory, recording.truth)
        except InputError as error:
            run.warn(f"{recording.name}: not scored: {error}")
    curves = {method: Curve(trajectory, lost)}
    if mapping := run.mapping:
        mapping.write(folder)
        run.warn(*mapping.warnings)
        run.failure = run.failure or mapping.failure
        curves |= {name: Curve(path, np.zeros(len(path), bool)) for name, path in mapping.curve(trajectory).items()}
    summary = {
        "vo_ros_version": __version__,
        "source": recording.name,
        "method": method,
        "complete": run.complete,
        "frames": len(log),
        "initialising_frames": int(log.frames_in(State.INITIALISING).sum()),
        "lost_frames": int(lost.sum()),
        "skipped_frames": run.skipped,
        **log.times(),
        "estimated_path_m": float(distances_along(trajectory.poses)[-1]),
        "scores": scores.as_dict() if scores else None,
        "calibration": log.calibration,
        **run.results,
        **(mapping.summary if mapping else {}),
        "warnings": run.warnings,
    }
    if mask is not None:
        summary["masked_share"] = round(float((mask == 0).mean()), 3)
        (folder / MASK).write_bytes(cv2.imencode(".png", mask)[1].tobytes())
    write_tables(log, folder)
    (folder / "config.yaml").write_text(run.configuration.yaml, encoding="utf-8")
    truth = recording.truth if scores else None
    plot_trajectories(folder / "trajectory.png", Path(recording.name).name, curves, truth, run.rig.T_base_left)
    (folder / SUMMARY).write_text(json_text(summary), encoding="utf-8")
    return Report(summary, scores, list(_notable(log.calibration, run.rig.imu_time_offset)))


def _notable(learned: dict[str, float], stated_offset: float) -> Iterator[str]:
    if abs((offset := learned.get("imu_time_offset", stated_offset)) - stated_offset) > _NOTABLE_OFFSET:
        yield f"the IMU's time offset is {1e3 * offset:+.1f} ms, not {1e3 * stated_offset:g} ms"
    if (turn := math.hypot(*(learned.get(f"imu_misalignment_{axis}", 0.0) for axis in "xyz"))) > _NOTABLE_TURN:
        yield f"the IMU is turned {turn:.1f} degrees from its stated mounting"
    scale, turn_factor = learned.get("wheel_scale", 1.0), learned.get("wheel_turn_factor", 1.0)
    if max(abs(scale - 1), abs(turn_factor - 1)) > _NOTABLE_SHARE:
        yield f"the robot drives {scale:.3f} times as far as its wheels say, and turns {turn_factor:.3f} times as much"
