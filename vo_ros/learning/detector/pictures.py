"""Pictures of a search: the filter that won, and how the error fell."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vo_ros.analysis.plots import COLOURS, paper_figure
from vo_ros.frontend.convolution import MAX_WEIGHT
from vo_ros.learning.detector.sampling import Sample

_FILTER_SIZE = (3.5, 3.7)  # inches
_BASELINE_DASHES = ("-", "--", "-.", ":")
_SHOWN_PERCENT = 40  # of the filters; the worst would squeeze the good ones into a line


def plot_filter(path: Path, sample: Sample) -> None:
    with paper_figure(_FILTER_SIZE) as figure:
        axes = figure.add_subplot(title=sample.description)
        axes.imshow(sample.weights, cmap="RdBu_r", vmin=-MAX_WEIGHT, vmax=MAX_WEIGHT)
        for (row, column), weight in np.ndenumerate(sample.weights):
            colour = "white" if abs(weight) > MAX_WEIGHT / 2 else "black"
            axes.text(column, row, str(weight), ha="center", va="center", color=colour)
        axes.set_axis_off()
        figure.savefig(path)


def plot_errors(
    path: Path, errors: Mapping[int, float], families: Sequence[str], baselines: Mapping[str, float]
) -> None:
    """Each filter's training error as a dot, and each family's best so far as a line."""
    numbers, values = np.array(list(errors)), np.array(list(errors.values()))
    with paper_figure() as figure:
        axes = figure.add_subplot(xlabel="filters tried", ylabel="training error (px)")
        for turn, (family, colour) in enumerate(zip(families, COLOURS, strict=False)):
            own = numbers % len(families) == turn
            axes.plot(numbers[own] + 1, values[own], ".", color=colour, markersize=2.5, alpha=0.5)
            axes.step(numbers[own] + 1, np.minimum.accumulate(values[own]), where="post", color=colour, label=family)
        for (name, error), dashes in zip(baselines.items(), _BASELINE_DASHES, strict=True):
            axes.axhline(error, color="0.3", linestyle=dashes, linewidth=0.8, label=name)
        lowest = min(values.min(), *baselines.values())
        highest = max(float(np.percentile(values, _SHOWN_PERCENT)), *baselines.values())
        margin = max(highest - lowest, lowest / 100) / 20
        axes.set_ylim(lowest - margin, highest + margin)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        figure.savefig(path)
