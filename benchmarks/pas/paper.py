"""The preset `paper`: the sweep over gyro drift of the paper's figure 7, and what its constants do on real frames."""

import numpy as np

from benchmarks.common import KITTI_STEREO, load, print_table, track
from benchmarks.pas.ablation import ate_cell, drift_cell
from benchmarks.pas.wireframe import SPEED, position_errors
from vo_ros.base.settings_files import SettingsFile
from vo_ros.odometry.pas.settings import PasSettings

PAPER = SettingsFile("paper").values_for(())
DRIFTS = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 10.0, 20.0)  # deg/s on each axis; the paper stops at 5
RATES = (5, 10, 30)  # frames a second
SEEDS = (0, 1, 2)
VARIANTS = {
    "the default": {},
    "`paper`": PAPER,
    "`paper` with `search_step=0`": PAPER | {"search_step": 0.0, "search_budget": PasSettings.search_budget},
    "`paper` with `refinement=photometric`": PAPER | {"refinement": "photometric"},
}


def mean_error(rate: int, drift: float, seeds: tuple[int, ...] = SEEDS, **changes) -> float:
    """In metres, on the wireframe. As in the paper, the search reaches as far as the robot can go in one frame."""
    return float(np.mean([position_errors(rate, seed, drift, max_speed=SPEED, **PAPER | changes) for seed in seeds]))


def main() -> None:
    rows = (
        (f"{name}, {rate} Hz", *(f"{100 * mean_error(rate, drift, refinement=refinement):.1f}" for drift in DRIFTS))
        for name, refinement, rates in (
            ("search and refinement", "kernel", RATES),
            ("search alone", "none", RATES[1:2]),
        )
        for rate in rates
    )
    print_table("Mean position error in cm, by the gyro's drift in deg/s", ("", *(f"{d:g}" for d in DRIFTS)), rows)

    kitti, euroc = [load(name) for name in KITTI_STEREO], load("euroc")
    rows = (
        (name, drift_cell([track(each, **settings) for each in kitti]), ate_cell(track(euroc, **settings)))
        for name, settings in VARIANTS.items()
    )
    print_table("On real frames", ("settings", "KITTI pooled, % / deg/m", "EuRoC ATE, mm"), rows)


if __name__ == "__main__":
    main()
