"""Loops and fixes. The thresholds were chosen on seeds 1 to 4, the tests use 5 and 6, and these are others."""

import numpy as np

from benchmarks.common import DATA, load, print_table
from benchmarks.maps.drives import follow
from vo_ros import Mapper, open_recording, simulate
from vo_ros.analysis.scores import absolute_error, distances_along

SEEDS = (11, 12, 13)
WAREHOUSE_RATE = 15.0  # Hz


def laps_row(seed):
    drive = simulate("laps", seed)
    odometry, mapped = follow(drive, mapper := Mapper(drive.rig))
    truth, way = drive.truth.poses, distances_along(drive.truth.poses)
    last_lap = [float(each.errors(drive, truth[0])[way > 0.75 * way[-1]].max()) for each in (odometry, mapped)]
    absolute = [absolute_error(poses, truth) for poses in (np.array(odometry.poses), mapper.optimised().poses)]
    return seed, *last_lap, *absolute, mapper.loops, mapped.cpu_against(odometry)


def warehouse_rows(folder):
    """Each hall is also searched for in the maps of those before it."""
    maps = []
    for seed in (SEEDS[0] - 1, *SEEDS):
        first = simulate("warehouse", seed)
        mapper = Mapper(first.rig)
        odometry, _, *strangers = follow(first, mapper, *(Mapper(first.rig, path) for path in maps))
        maps.append(folder / f"warehouse {seed}.npz")
        mapper.save(maps[-1])
        if not strangers:
            continue
        fixes = sum(pose is not None for each in strangers for pose in each.poses)
        elsewhere = f"{fixes} of {len(strangers) * first.length}", max(each.cpu_against(odometry) for each in strangers)
        start = round(float(np.random.default_rng(seed).uniform(50, 95)))
        second = simulate("warehouse", seed, frames=300, start_time=start, light=0.6)
        odometry, found = follow(second, Mapper(second.rig, maps[-1]))
        errors = found.errors(second, first.truth.poses[0])[found.first_fix :]
        yield (
            seed,
            start,
            found.first_fix / WAREHOUSE_RATE,
            float(errors.max()),
            found.cpu_against(odometry),
            *elsewhere,
        )


def real_rows(folder):
    library = open_recording(DATA / "boofcv" / "library", frame_rate=10)
    odometry, mapped = follow(library, Mapper(library.rig))
    positions = np.array(odometry.poses)[:, :3, 3]
    loops = [
        f"frame {frame} to frame {np.linalg.norm(positions[: frame // 2] - pose[:3, 3], axis=1).argmin()}, "
        f"which moves the pose by {np.linalg.norm(mapped.poses[frame][:3, 3] - positions[frame]):.2f} m"
        for frame, pose in mapped.loops
    ]
    yield "library", "; ".join(loops) or "no loop", mapped.cpu_against(odometry)

    drive, path = load("00"), folder / "00.npz"
    odometry, mapped = follow(drive, mapper := Mapper(drive.rig))
    mapper.save(path)
    size = path.stat().st_size / 1e3 / distances_along(drive.truth.poses)[-1]
    yield "KITTI 00", f"{mapper.loops} loops, {size:.1f} MB a km", mapped.cpu_against(odometry)
    for name in ("06", "0001"):
        drive = load(name)
        odometry, found = follow(drive, Mapper(drive.rig, path))
        fixes = sum(pose is not None for pose in found.poses)
        yield f"KITTI {name} in the map of 00", f"{fixes} of {drive.length} frames fixed", found.cpu_against(odometry)


def main(folder):
    print_table("Real recordings", ("set", "result", "CPU over the odometry's"), real_rows(folder))
    header = ("seed", "entered at s", "first fix s", "worst after it m", "CPU", "fixes in other halls", "CPU there")
    print_table("A warehouse, entered again at 60% of the light", header, warehouse_rows(folder))
    header = ("seed", "fourth lap, odometry m", "with the map m", "ATE, odometry m", "optimised m", "loops", "CPU")
    print_table("Four laps of a bare office, 136 m", header, map(laps_row, SEEDS))
