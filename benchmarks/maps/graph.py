"""What the node `mapper` costs, and what it does to the latency of `odom`."""

import numpy as np

from benchmarks.common import print_table
from benchmarks.graph.live_camera import Graph, Session, Shuttle, cpu_seconds, poses_of

SECONDS, RATE = 15, 15


def measure(drive, composed, **arguments):
    with Graph() as graph:
        session = Session(graph, drive, composed=composed, **arguments)
        graph.wait_until_ready(*["mapper"] * bool(arguments))
        pids = session.launch.pids()
        before = {name: cpu_seconds(pid) for name, pid in pids.items()}
        session.play_in_real_time()
        cpu = {name: cpu_seconds(pid) - before[name] for name, pid in pids.items()}
    latencies = [1e3 * (at - session.sent[stamp]) for stamp, at in session.answered.items()]
    return (
        poses_of(session.robot.odometry),
        np.percentile(latencies, (50, 95)),
        cpu.pop("mapper", 0) / sum(cpu.values()),
    )


def row(drive, composed, folder):
    alone, without, _ = measure(drive, composed)
    beside, with_mapper, cpu = measure(drive, composed, save_map=folder / "graph.npz")
    difference = float(np.abs(alone - beside).max()) if len(alone) == len(beside) else "frames were dropped"
    return "composed" if composed else "separate processes", *without.tolist(), *with_mapper.tolist(), cpu, difference


def main(folder):
    drive = Shuttle(SECONDS * RATE, RATE)
    header = (
        "graph",
        "median ms",
        "95% ms",
        "with the mapper",
        "95% ms",
        "its CPU over the others'",
        "odom differs by",
    )
    print_table(f"Image to odom, 640x480 at {RATE} Hz", header, (row(drive, each, folder) for each in (False, True)))
