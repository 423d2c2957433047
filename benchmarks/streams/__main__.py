"""What each method makes of a broken stream or a projector, and what watching for those costs on clean data."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.common import InMemory, load, print_table, track, warm_up
from benchmarks.conditions import CONDITIONS
from benchmarks.honesty import honesty
from vo_ros.frontend.rectify import Rectifier
from vo_ros.odometry.methods import METHOD_NAMES
from vo_ros.sensors.streams.delay import shifted
from vo_ros.sensors.streams.watch import StreamWatch

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))
from support import streams

SEEDS = range(101, 106)  # none of them was used in development
KITTI_HEIGHT = 1.65  # m
SENSORS = {"IMU": (True, False), "IMU and wheels": (True, True), "wheels": (False, True), "neither": (False, False)}
FAULTS = {
    "none": lambda drive: drive,
    "both frozen for 2 s": lambda drive: streams.frozen(drive, range(15, 35)),
    "right frozen for 2 s": lambda drive: streams.frozen(drive, range(15, 35), ["right"]),
    "same image": streams.same_image,
    "right late": streams.late,
    "right late, right_delay=1": lambda drive: shifted(streams.late(drive), 1),
    "3 s missing": lambda drive: streams.without(drive, range(10, 40)),
    "clock an hour forward": lambda drive: streams.clock_step(drive, 25, 3600),
    "clock 2 s back": lambda drive: streams.clock_step(drive, 25, -2),
}


def fault_rows():
    drive = load("06")
    for name, spoil in FAULTS.items():
        spoiled = spoil(drive)
        broken = InMemory(spoiled if hasattr(spoiled, "rig") else drive, spoiled)
        settings = {"mono": {"camera_height": KITTI_HEIGHT}}
        results = [honesty(track(broken, method, **settings.get(method, {}))) for method in METHOD_NAMES]
        yield name, *(f"{each.errors[-1]:.1f} m, {each.confidently_wrong:.0%}" for each in results)


def projector_rows():
    for condition in ("projector", "projector_alternate"):
        results = {name: [] for name in SENSORS}
        for seed in SEEDS:
            simulation = CONDITIONS[condition](seed)
            drive = InMemory(simulation)
            for name, (has_imu, has_wheels) in SENSORS.items():
                wheels = simulation.wheels if has_wheels else None
                results[name].append(honesty(track(drive if has_imu else drive.without_gyro(), wheels=wheels)))
        for name, runs in results.items():
            percents = [each.percent for each in runs]
            yield (
                condition,
                name,
                np.median(percents),
                max(percents),
                max(100 * each.confidently_wrong for each in runs),
            )


def cost_rows():
    for name, drive in (
        ("KITTI 00", load("00")),
        ("EuRoC", load("euroc")),
        ("bare", InMemory(CONDITIONS["bare"](SEEDS[0]))),
    ):
        warm_up(drive)
        frames = list(map(Rectifier(drive.rig).rectify, drive.frames()))
        watch, start = StreamWatch(), time.process_time()
        for frame in frames:
            watch.inspect(frame, frame)
        yield name, 1e3 * (time.process_time() - start) / len(frames), track(drive).cpu_ms


if __name__ == "__main__":
    print_table("KITTI 06: error at the end, and frames confidently wrong", ["fault", *METHOD_NAMES], fault_rows())
    header = ["condition", "sensors", "median %", "worst %", "most confidently wrong %"]
    print_table("pas under a projector: worst error, as a share of the path", header, projector_rows())
    print_table("CPU a frame", ["recording", "watching, ms", "pas in all, ms"], cost_rows())
