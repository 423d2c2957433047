"""VGA at 30 Hz with a 200 Hz IMU through stereo_pas.launch.py: latency and CPU, in processes and composed."""

import os
from pathlib import Path

import click
import numpy as np

from benchmarks.common import print_table
from benchmarks.graph.live_camera import Graph, Session, Shuttle, cpu_seconds, ros


def stolen_seconds() -> float:
    """For which a virtual machine's host ran something else. It adds to the latency, and to no process's CPU time."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def measure(drive: Shuttle, seconds: float, composed: bool, checkout: Path) -> list:
    with Graph() as graph:
        session = Session(graph, drive, checkout, composed=composed)
        before = {name: cpu_seconds(pid) for name, pid in session.launch.pids().items()}
        stolen = -stolen_seconds()
        session.play_in_real_time()
        stolen += stolen_seconds()
        cores = {name: (cpu_seconds(pid) - before[name]) / seconds for name, pid in session.launch.pids().items()}
    latencies = [1e3 * (at - session.sent[stamp]) for stamp, at in session.answered.items()]
    return [
        ("composed" if composed else "separate processes") + f" of {checkout}" * (checkout != ros.ROOT),
        f"{len(latencies)} of {drive.length}",
        *map(float, np.percentile(latencies, (50, 95, 100))),
        sum(cores.values()),
        ", ".join(f"{name} {share:.2f}" for name, share in cores.items()),
        float(np.linalg.norm(drive.errors(session.robot.odometry), axis=1).max()),
        stolen / seconds,
    ]


@click.command(help=__doc__)
@click.option("--seconds", default=60.0, show_default=True)
@click.option(
    "--against",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    multiple=True,
    help="Another checkout, whose nodes get the same drive",
)
def main(seconds: float, against: tuple[Path, ...]) -> None:
    drive = Shuttle(round(30 * seconds))
    header = ["graph", "frames with a pose", "median ms", "95% ms", "worst ms", "cores", "by node"]
    print_table(
        f"Image to odom, 640x480 at 30 Hz with a 200 Hz IMU for {seconds:g} s",
        [*header, "worst error m", "cores taken by the host"],
        (measure(drive, seconds, composed, each) for composed in (False, True) for each in (ros.ROOT, *against)),
    )


if __name__ == "__main__":
    main()
