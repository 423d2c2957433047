"""The method `keyframe` on the real recordings, with each detector and without masks."""

import numpy as np

from benchmarks.common import KITTI_STEREO, load, print_table, track, warm_up
from vo_ros.analysis.scores import pooled

VARIANTS = {"default": {}, "masks=false": {"masks": False}, "detector=censure": {"detector": "censure"}}


def row(name, settings, drives, flight):
    warm_up(flight, "keyframe", **settings)
    runs = [track(drive, "keyframe", **settings) for drive in drives]
    indoors = track(flight, "keyframe", **settings)
    drifts = [run.scores.drift for run in runs]
    cpu_ms = float(np.average([run.cpu_ms for run in runs], weights=[len(run.estimates) for run in runs]))
    lost = sum(run.lost for run in [*runs, indoors])
    percents = [drift.percent for drift in [*drifts, pooled(drifts)]]
    return name, *percents, pooled(drifts).degrees_per_metre, indoors.scores.ate, lost, cpu_ms, indoors.cpu_ms


def main():
    drives, flight = [load(name) for name in KITTI_STEREO], load("euroc")
    header = ("settings", *(f"{name} %" for name in KITTI_STEREO), "pooled %", "deg/m", "EuRoC ATE m", "lost")
    rows = (row(name, settings, drives, flight) for name, settings in VARIANTS.items())
    print_table("keyframe", (*header, "KITTI CPU ms", "EuRoC CPU ms"), rows)


if __name__ == "__main__":
    main()
