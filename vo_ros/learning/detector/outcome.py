"""The end of a search: its winner beside the usual detectors, and the files that say so."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.filter_files import filter_text
from vo_ros.learning.detector.baselines import BASELINES
from vo_ros.learning.detector.course import Course
from vo_ros.learning.detector.pictures import plot_errors, plot_filter
from vo_ros.learning.detector.scoring import LOST, step_errors
from vo_ros.learning.detector.search import Search

LEARNED = "learned filter"

_SIGMAS_95 = 1.96


class Trial(NamedTuple):
    training: float  # px
    held_out: Array  # (n,) px, by step


class Outcome(NamedTuple):
    search: Search
    course: Course
    errors: dict[int, float]  # px on the training part, by the filter's number, in order
    winner: int
    trials: dict[str, Trial]  # of the winner, and then of each baseline

    def comparison(self) -> list[dict[str, str]]:
        """A row for each detector. Its excess over the winner is taken step by step, which gives the interval."""
        rows = []
        for name, trial in self.trials.items():
            excess = trial.held_out - self.trials[LEARNED].held_out
            interval = _SIGMAS_95 * excess.std(ddof=1) / np.sqrt(len(excess))
            rows.append(
                {
                    "detector": name,
                    "training_px": f"{trial.training:.4f}",
                    "held_out_px": f"{trial.held_out.mean():.4f}",
                    "lost_steps": str(np.count_nonzero(trial.held_out == LOST)),
                    "over_learned_px": "" if name == LEARNED else f"{excess.mean():+.4f}",
                    "interval_95_px": "" if name == LEARNED else f"{interval:.4f}",
                }
            )
        return rows


def judge(search: Search, course: Course, errors: Mapping[int, float]) -> Outcome:
    """Choose by the training part alone, and only then look at the held-out part. Of equals the first wins."""
    ordered = dict(sorted(errors.items()))
    winner = min(ordered, key=ordered.__getitem__)
    detectors = {LEARNED: Convolutional(search.sample(winner).weights)}
    trials = {
        name: Trial(
            float(step_errors(detector, course.training, search.feature_count).mean()),
            step_errors(detector, course.held_out, search.feature_count),
        )
        for name, detector in (detectors | {name: make() for name, make in BASELINES.items()}).items()
    }
    return Outcome(search, course, ordered, winner, trials)


def write_outcome(outcome: Outcome, folder: Path) -> None:
    search, best = outcome.search, outcome.search.sample(outcome.winner)
    notes = {
        "truth": outcome.course.truth,
        "image_size": f"{search.training.rig.width}x{search.training.rig.height}",
        "features": search.feature_count,
        "seed": search.seed,
        "filters": len(outcome.errors),
        "winner": outcome.winner,
        "family": best.description,
        "training_px": outcome.errors[outcome.winner],
        "held_out_px": round(float(outcome.trials[LEARNED].held_out.mean()), 6),
    }
    (folder / "filter.yaml").write_text(filter_text(best.weights, {"learned": notes}), encoding="utf-8")
    samples = [
        {"filter": str(number), "family": search.sample(number).description, "training_px": f"{error:.6f}"}
        for number, error in outcome.errors.items()
    ]
    for name, rows in (("comparison.csv", outcome.comparison()), ("filters.csv", samples)):
        with open(folder / name, "w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([list(rows[0]), *(row.values() for row in rows)])
    plot_filter(folder / "filter.png", best)
    baselines = {name: trial.training for name, trial in outcome.trials.items() if name != LEARNED}
    plot_errors(folder / "errors.png", outcome.errors, search.families, baselines)
