"""`vo-ros eval`"""

from pathlib import Path

import click

from vo_ros.analysis.results import json_text
from vo_ros.analysis.scores import describe, score
from vo_ros.base.errors import InputError, blaming
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.trajectory_files import read_trajectory


def _parse_lengths(context: click.Context, option: click.Parameter, text: str | None) -> list[float] | None:
    try:
        lengths = None if text is None else sorted({float(length) for length in text.split(",")})
    except ValueError:
        lengths = []
    if lengths is not None and not (lengths and all(0 < length < float("inf") for length in lengths)):
        raise click.BadParameter("give positive metres, such as 20,40,60")
    return lengths


@click.command("eval")
@click.argument("estimate", type=click.Path(path_type=Path, readable=False))
@click.argument("truth", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--lengths",
    callback=_parse_lengths,
    metavar="20,40,...",
    help="Metres of the segments for drift.  [default: 20 to 100; KITTI's 100 to 800 on a path over 800 m]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(estimate: Path, truth: Path, lengths: list[float] | None, as_json: bool) -> None:
    """Score the trajectory ESTIMATE against TRUTH. No scale is fitted.

    Both are files in the format of TUM, KITTI or EuRoC. TRUTH may also be the folder of a recording that has truth.
    """
    trajectories = read_trajectory(estimate), _read_truth(truth)
    with blaming(f"{estimate} against {truth}"):
        scores = score(*trajectories, lengths)
    click.echo(json_text(scores.as_dict()).rstrip() if as_json else "\n".join(describe(scores)))


def _read_truth(path: Path) -> Trajectory:
    truth = open_recording(path).truth if path.is_dir() else read_trajectory(path, positions_suffice=True)
    if truth is None:
        raise InputError(f"{path}: this recording has no truth; give a trajectory file")
    return truth
