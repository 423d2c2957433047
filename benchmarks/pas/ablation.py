"""What each part of the method pas is worth, and how it bears low frame rates, reversing and bare corridors."""

from contextlib import ExitStack
from unittest import mock

import numpy as np

from benchmarks.common import KITTI_STEREO, InMemory, Run, load, print_table, track
from vo_ros.analysis.scores import pooled
from vo_ros.backend import window
from vo_ros.odometry.pas import patch_map
from vo_ros.simulation import simulate

CORRIDOR_SEEDS = (11, 12, 13)  # none was looked at while the method was made


# Parts that are no settings are taken out here: (module, name, replacement).
NO_RIM = [(patch_map, "_RIM_PLACE_ERROR", 0.0), (patch_map, "_RIM_DISPARITY_ERROR", 0.0)]
NO_OFFSET = [(window, "_OFFSET_SIGMA", 1e-6), (window, "_OFFSET_WALK", 1e-9)]
VARIANTS = {
    "search alone": ({"refinement": "none"}, []),
    "search and the paper's refinement": ({"refinement": "kernel"}, []),
    "search and patches, frame to keyframe": ({"window_size": 1}, NO_RIM + NO_OFFSET),
    "and a window of keyframes": ({}, NO_RIM + NO_OFFSET),
    "and less trust in the rim": ({}, NO_OFFSET),
    "and the disparity offset: **the default**": ({}, []),
    "the default without PAS-6D": ({"recovery_budget": 0}, []),
    "the default without any search": ({"recovery_budget": 0, "search": False}, []),
}


def lost_note(runs: list[Run]) -> str:
    lost = sum(run.lost for run in runs)
    return f" ({lost} lost)" if lost else ""


def drift_cell(runs: list[Run]) -> str:
    drift = pooled([run.scores.drift for run in runs])
    return f"{drift.percent:.2f} / {drift.degrees_per_metre:.4f}{lost_note(runs)}"


def ate_cell(run: Run) -> str:
    return f"{1e3 * run.scores.ate:.1f}{lost_note([run])}"


def main() -> None:
    kitti, euroc = [load(name) for name in KITTI_STEREO], load("euroc")
    corridors = [InMemory(simulate("corridor", seed=seed)) for seed in CORRIDOR_SEEDS]

    def ablation_rows():
        for name, (settings, patches) in VARIANTS.items():
            with ExitStack() as stack:
                for patch in patches:
                    stack.enter_context(mock.patch.object(*patch))
                runs = [track(each, **settings) for each in kitti]
                sparse = [track(each.every(5), **settings) for each in kitti]
                ates = [ate_cell(track(each, **settings)) for each in (euroc, euroc.every(2), corridors[0])]
            yield name, drift_cell(runs), drift_cell(runs[-1:]), drift_cell(sparse), *ates

    header = ("", "KITTI pooled", "0001 alone", "KITTI, every 5th", "EuRoC", "EuRoC, every 2nd", "corridor")
    print_table("Ablation: drift in % / deg/m, ATE in mm", header, ablation_rows())

    rows = []
    changes = {"as recorded": lambda each: each, "backwards": InMemory.backwards}
    changes |= {"every 2nd": lambda each: each.every(2), "every 3rd": lambda each: each.every(3)}
    for name, change in changes.items():
        runs = [track(change(each)) for each in kitti]
        rows.append((name, *(drift_cell([run]) for run in runs), drift_cell(runs)))
    print_table("Lower rates and reversing: drift in % / deg/m", ("", *KITTI_STEREO, "pooled"), rows)

    rows = []
    for name, recording in (("EuRoC", euroc), *zip((f"corridor {s}" for s in CORRIDOR_SEEDS), corridors, strict=True)):
        runs = [track(recording), track(recording.without_gyro())]
        shares = np.array([100 * run.scores.ate / run.scores.path_length for run in runs])
        rows.append((name, runs[0].scores.path_length, *map(ate_cell, runs), f"{shares[0]:.2f} / {shares[1]:.2f}"))
    print_table("With and without a gyro", ("", "path, m", "ATE with, mm", "ATE without, mm", "% of the path"), rows)


if __name__ == "__main__":
    main()
