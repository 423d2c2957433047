"""A depth camera and a rolling shutter, each on simulated drives.

    python -m benchmarks.depth_and_shutter [--seeds 20,21] [depth] [shutter] [rough]

Errors are the worst position error with no alignment. The default seeds took no part in the development.
"""

import argparse
from functools import partial

from benchmarks.common import InMemory, print_table, track
from benchmarks.honesty import honesty
from benchmarks.troubles import SEEDS
from vo_ros.analysis.check.report import check_recording
from vo_ros.simulation import simulate

READOUT = 0.03  # s
SHUTTER_HEADER = ["seed", "path, m", "not set, %", "set, %", "set, no IMU, %", "check, ms", "check, no IMU, ms"]


def depth_row(seed: int) -> list:
    drive = InMemory(simulate("bare", seed, depth_camera=True))
    fused, alone = honesty(track(drive)), honesty(track(drive.without_gyro()))
    return [seed, fused.distances[-1], fused.percent, 100 * fused.covered, alone.percent, 100 * alone.covered]


def shutter_row(scene: str, seed: int, **options) -> list:
    drive = InMemory(simulate(scene, seed, readout_time=READOUT, **options))
    drives = drive, drive.without_gyro()
    plain, *modelled = honesty(track(drive)), *(honesty(track(each, readout_time=READOUT)) for each in drives)
    found = ({each.check: each.values for each in check_recording(each).findings}.get("shutter") for each in drives)
    estimates = [1e3 * each["readout_time_s"] if each else "unknown" for each in found]
    return [seed, plain.distances[-1], plain.percent, *(each.percent for each in modelled), *estimates]


TABLES = {
    "depth": (
        "A bare office with a noisy depth camera",
        ["seed", "path, m", "error, %", "within 3 sigma, %", "no IMU: error, %", "within 3 sigma, %"],
        depth_row,
    ),
    "shutter": ("A yard with a readout of 30 ms", SHUTTER_HEADER, partial(shutter_row, "husky", frames=300)),
    "rough": (
        "Rough sand with a readout of 30 ms, one camera above the other",
        SHUTTER_HEADER,
        partial(shutter_row, "terrain", frames=150, rate=15.0, speed=2.0),
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--seeds", default=SEEDS)
    options = parser.parse_args()
    for name in options.tables:
        title, header, row = TABLES[name]
        print_table(title, header, (row(int(seed)) for seed in options.seeds.split(",")))


if __name__ == "__main__":
    main()
