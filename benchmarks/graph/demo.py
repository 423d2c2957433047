"""A recording through the processes of a launch file, against `vo-ros run`. Without SOURCE, the demo's drive."""

import subprocess
import sys
import tempfile
from pathlib import Path

import click
import numpy as np
from nav_msgs.msg import Odometry

from benchmarks import common
from benchmarks.graph.live_camera import Graph, poses_of, wait
from vo_ros.analysis.scores import score
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.trajectory_files import read_trajectory
from vo_ros.simulation import simulate

_SAME = 1e-3  # m


def launched(source: Path, method: str, frames: int, log: Path) -> np.ndarray:
    with Graph() as graph:
        odometry = graph.listen(Odometry, "odom")
        launch = graph.replay(f"stereo_{method}", log, source, rate=4, base_frame="left_optical")
        wait(lambda: len(odometry) == frames or launch.process.poll() is not None, lambda: launch.output)
    if len(odometry) < frames:
        sys.exit(f"the graph ended early:\n{launch.output}")
    click.echo(f"Played through the processes {', '.join(launch.pids())}.", err=True)
    return poses_of(odometry)


@click.command(help=__doc__)
@click.argument("source", required=False)
@click.option("--method", type=click.Choice(["pas", "keyframe", "mer"]), default="pas")
def main(source: str | None, method: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = common.source(source) if source else folder / "road"
        if not source:
            click.echo("Rendering the drive. The first start also compiles, which takes about a minute.", err=True)
            write_folder(simulate("road"), path)
        command = [
            Path(sys.executable).with_name("vo-ros"),
            "run",
            path,
            "--method",
            method,
            "--output",
            folder / "run",
        ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        offline = read_trajectory(folder / "run" / "trajectory.tum")
        poses = launched(path, method, len(offline), folder / "log")
        truth = open_recording(path).truth
    gap = float(np.linalg.norm((poses - offline.poses)[:, :3, 3], axis=1).max())
    ate = score(Trajectory(offline.stamps, poses), truth).ate if truth else ""
    common.print_table(
        f"stereo_{method}.launch.py on {path.name}",
        ["poses", "ATE m", "largest distance from `vo-ros run`, m"],
        [[len(poses), ate, gap]],
    )
    if gap > _SAME:
        sys.exit("the graph and the offline run disagree")


if __name__ == "__main__":
    main()
