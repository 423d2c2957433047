"""The end of a search: its winner beside the usual detectors, and the files that say so."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from vo_ros.base.arrays import Array
from vo_ros.frontend.convolution import Convolutional
from vo_ros.frontend.filter_files import filter_text
from vo_ros.learning.detector.baselines import BASELINES
from vo_ros.learning.detector.course import Course
from vo_ros.learning.detector.pictures import plot_errors, plot_filter
from vo_ros.learning.detector.scoring import LOST
from vo_ros.learning.detector.search import Search

LEARNED = "learned filter"

_UPPER_END = 0.975  # of a 95% interval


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
        """A row for each detector."""
        rows = []
        for name, trial in self.trials.items():
            excess, interval = self._excess(name)
            rows.append(
                {
                    "detector": name,
                    "training_px": f"{trial.training:.4f}",
                    "held_out_px": f"{trial.held_out.mean():.4f}",
                    "lost_steps": str(np.count_nonzero(trial.held_out == LOST)),
                    "over_learned_px": "" if name == LEARNED else f"{excess:+.4f}",
                    "interval_95_px": "" if name == LEARNED else f"{interval:.4f}",
                }
            )
        return rows

    def verdict(self) -> str:
        """What the held-out part shows, in words."""
        excesses = {name: self._excess(name) for name in self.trials}
        worse = [name for name, (excess, interval) in excesses.items() if excess > interval]
        better = [name for name, (excess, interval) in excesses.items() if excess < -interval]
        found = [f"{verb} {', '.join(names)}" for verb, names in (("beats", worse), ("loses to", better)) if names]
        return f"the winner {' and '.join(found)}" if found else "no difference is beyond chance"

    def _excess(self, name: str) -> tuple[float, float]:
        """By how much a detector's held-out error is above the winner's, and the 95% interval, from step to step."""
        excess = self.trials[name].held_out - self.trials[LEARNED].held_out
        quantile = stdtrit(len(excess) - 1, _UPPER_END)  # of Student's t
        return float(excess.mean()), float(quantile * excess.std(ddof=1) / np.sqrt(len(excess)))


def judge(search: Search, course: Course, errors: Mapping[int, float]) -> Outcome:
    """Choose by the training part alone, and only then look at the held-out part. Of equals the first wins."""
    ordered = dict(sorted(errors.items()))
    winner = min(ordered, key=ordered.__getitem__)
    detectors = {LEARNED: Convolutional(search.sample(winner).weights)}
    trials = {
        name: Trial(float(search.errors(detector, course.training).mean()), search.errors(detector, course.held_out))
        for name, detector in (detectors | {name: make() for name, make in BASELINES.items()}).items()
    }
    return Outcome(search, course, ordered, winner, trials)


def write_outcome(outcome: Outcome, folder: Path) -> None:
    search, best = outcome.search, outcome.search.sample(outcome.winner)
    notes = {
        "truth": outcome.course.truth,
        "image_size": f"{search.training.rig.width}x{search.training.rig.height}",
        "features": search.feature_count,
        "matching": search.matching,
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
