"""A finished run as files and as lines on the terminal."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from vo_ros import __version__
from vo_ros.analysis.results import SUMMARY, json_text, result_folder, write_tables
from vo_ros.analysis.scores import Scores, describe, distances_along, score
from vo_ros.base.errors import InputError
from vo_ros.cli.common.terminal import INTERRUPTED, say, stop_requests, uninterrupted
from vo_ros.cli.common.tracking import Run
from vo_ros.odometry.estimate import State


@dataclass(frozen=True)
class Report:
    summary: dict[str, Any]
    scores: Scores | None

    @property
    def lines(self) -> list[str]:
        summary, wall = self.summary, self.summary["ms_per_frame"]
        counts = (f"{summary[f'{kind}_frames']} {kind}" for kind in ("initialising", "lost", "skipped"))
        return [
            f"frames   {summary['frames']} by {summary['method']}: {', '.join(counts)}",
            f"speed    {wall['median']:.1f} ms a frame (median), {wall['p95']:.1f} ms at the 95th percentile, "
            f"{summary['cpu_ms_per_frame']:.1f} ms of CPU",
            *(describe(self.scores) if self.scores else [f"path     {summary['estimated_path_m']:.2f} m, no truth"]),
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
    click.echo("\n".join([*report.lines, f"written  {click.format_filename(output)}"]))
    end_if_cut_short(run)


def end_if_cut_short(run: Run) -> None:
    if run.failure:
        raise run.failure
    if run.stop.is_set():
        say(f"interrupted; the result holds the {len(run.log)} frames done so far")
        raise click.exceptions.Exit(INTERRUPTED)


def write_result(run: Run, folder: Path) -> Report:
    from vo_ros.analysis.plots import Curve, plot_trajectories  # matplotlib would delay the first pose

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
        **run.results,
        "warnings": run.warnings,
    }
    write_tables(log, folder)
    (folder / "config.yaml").write_text(run.configuration.yaml, encoding="utf-8")
    truth, curves = recording.truth if scores else None, {method: Curve(trajectory, lost)}
    plot_trajectories(folder / "trajectory.png", Path(recording.name).name, curves, truth, run.rig.T_base_left)
    (folder / SUMMARY).write_text(json_text(summary), encoding="utf-8")
    return Report(summary, scores)
