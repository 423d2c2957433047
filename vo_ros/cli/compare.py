"""`vo-ros compare`"""

import contextlib
import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from vo_ros.analysis.plots import Curve, plot_trajectories
from vo_ros.analysis.results import result_folder
from vo_ros.cli.common.configuration import Configuration, configure
from vo_ros.cli.common.options import output_option, run_options, source_argument
from vo_ros.cli.common.reporting import Report, end_if_cut_short, write_result
from vo_ros.cli.common.terminal import aligned_table, say, stop_requests, uninterrupted
from vo_ros.cli.common.tracking import Run
from vo_ros.odometry.estimate import State

STEREO_VARIANTS = ("pas", "keyframe", "mer:detector=harris", "mer:detector=sift", "mer:detector=brisk")

_LONGEST_NAME = 80  # of a variant's folder


@click.command("compare")
@source_argument
@click.option(
    "--method",
    "variants",
    multiple=True,
    metavar="NAME[:CHANGE,...]",
    help="A method to run; may be repeated. A change is KEY=VALUE, a preset or a settings file.  "
    "[default: every stereo method, mer with each detector, and mono with --camera-height]",
)
@output_option("out/compare")
@run_options
def command(source: Path, variants: Sequence[str], output: Path, **flags: Any) -> None:
    """Run several methods or settings on SOURCE, and write one table and one plot.

    \b
    vo-ros compare BAG --method pas --method pas:fast --method mer:detector=sift
    """
    runs = {}
    for variant in variants or _usual_variants(source, flags):
        runs[variant] = Run(source, _configure(variant, flags))

    with uninterrupted(), result_folder(output, say) as folder:
        rows, curves = [], {}
        for number, (variant, run) in enumerate(_track(runs).items(), start=1):
            own = folder / "runs" / f"{number}-{re.sub(r'[^A-Za-z0-9_.]+', '-', variant):.{_LONGEST_NAME}}"
            own.mkdir(parents=True)
            rows.append(_row(variant, write_result(run, own)))
            curves[variant] = Curve(run.log.trajectory, run.log.frames_in(State.LOST))
        with open(folder / "comparison.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([list(rows[0]), *(row.values() for row in rows)])
        plot_trajectories(folder / "comparison.png", source.name, curves, run.recording.truth, run.rig.T_base_left)
    click.echo(aligned_table(rows) + f"\nwritten  {click.format_filename(output)}")
    end_if_cut_short(run)


def _track(runs: dict[str, Run]) -> dict[str, Run]:
    """Do one run after the other. Returns those that gave a pose before any Ctrl-C."""
    said: set[str] = set()
    with contextlib.suppress(KeyboardInterrupt), stop_requests() as stop:
        for run in runs.values():
            run.stop, run.said = stop, said
            if not stop.is_set():
                run.track_all()
    if done := {variant: run for variant, run in runs.items() if run.log}:
        return done
    raise KeyboardInterrupt


def _usual_variants(source: Path, flags: dict[str, Any]) -> Sequence[str]:
    rig = _configure("pas", flags | {"assignments": ()}).open(source).rig
    metric = ("pas",) if rig.has_depth else STEREO_VARIANTS * (rig.right is not None)
    return (*metric, *["mono"] * (not metric or flags["camera_height"] is not None))


def _configure(variant: str, flags: dict[str, Any]) -> Configuration:
    method, _, rest = variant.partition(":")
    changes = [change for change in rest.split(",") if change]
    files = [change for change in changes if "=" not in change]
    own: dict[str, Any] = {
        "method": method,
        "config": files[-1] if files else flags["config"],
        "assignments": (*flags["assignments"], *(change for change in changes if "=" in change)),
    }
    mounting: dict[str, Any] = {} if method == "mono" else {"camera_height": None, "camera_pitch": None}
    return configure(**flags | mounting | own)


def _row(variant: str, report: Report) -> dict[str, str]:
    summary = report.summary
    scores = summary["scores"] or {}
    numbers = {
        "drift_percent": scores.get("drift_percent"),
        "drift_deg_per_m": scores.get("drift_deg_per_m"),
        "ate_m": scores.get("ate_m"),
        **{f"{axis}_error_m": scores.get("axis_errors_m", {}).get(axis) for axis in "xyz"},
        "path_m": summary["estimated_path_m"],
        "median_ms": summary["ms_per_frame"]["median"],
        "p95_ms": summary["ms_per_frame"]["p95"],
        "cpu_ms": summary["cpu_ms_per_frame"],
    }
    counts = {"method": variant, "frames": str(summary["frames"]), "lost": str(summary["lost_frames"])}
    return counts | {name: "" if value is None else f"{value:.4g}" for name, value in numbers.items()}
