"""Plots of trajectories, sized for the full width of a two-column paper."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from vo_ros.analysis.scores import paired
from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert
from vo_ros.geometry.trajectory import Trajectory

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_LOST = "#F4A6B0"
_LINES = ("-", "-.", ":")
_SIZE, _DOTS_PER_INCH = (7.2, 4.2), 220  # inches
_STYLE = {
    "font.size": 8,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}
_R_LEVEL_CAMERA = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])  # to right, ahead, up
_R_LEVEL_BASE = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])


class Curve(NamedTuple):
    trajectory: Trajectory  # with stamps
    lost: Array  # (n,) whether tracking was lost


@contextlib.contextmanager
def paper_figure(size: tuple[float, float] = _SIZE) -> Iterator[Figure]:
    """A figure in the style that all our plots share. Draw and save it within the block."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title may be in any script
        yield Figure(figsize=size, dpi=_DOTS_PER_INCH, constrained_layout=True)


def plot_trajectories(
    path: Path, title: str, curves: Mapping[str, Curve], truth: Trajectory | None, T_base_left: Array | None
) -> None:
    """The view from above, the height and the distance from the truth, whose first pose is put on the estimate's.

    Up is the robot's at the start where `T_base_left` tells it, else the camera's.
    """
    R_level = _R_LEVEL_CAMERA if T_base_left is None else _R_LEVEL_BASE @ T_base_left[:3, :3]
    with paper_figure() as figure:
        plot = _Plot(figure, R_level, next(iter(curves.values())).trajectory, with_errors=truth is not None)
        styles = itertools.cycle(itertools.product(_LINES, COLOURS))
        for (label, curve), (line, colour) in zip(curves.items(), styles, strict=False):
            plot.draw(curve.trajectory, label=_plain(label), color=colour, linestyle=line)
            plot.mark_lost(curve)
            if truth is not None:
                with contextlib.suppress(InputError):  # an interrupted run may end before the truth begins
                    plot.draw_error(*paired(curve.trajectory, truth), color=colour, linestyle=line)
        plot.save(path, _plain(title))


class _Plot:
    def __init__(self, figure: Figure, R_level: Array, first: Trajectory, with_errors: bool) -> None:
        assert first.stamps is not None
        self._R_level, self._start = R_level, first.stamps[0]
        self._has_truth = False
        self._figure = figure
        grid = self._figure.add_gridspec(1 + with_errors, 2, width_ratios=(1.25, 1))
        self._above = self._figure.add_subplot(grid[:, 0], xlabel="right (m)", ylabel="ahead (m)")
        self._above.set_aspect("equal", adjustable="datalim")
        self._above.plot(0, 0, "o", color="black", markersize=4, zorder=4)
        self._height = self._figure.add_subplot(grid[0, 1], ylabel="up (m)")
        self._error = self._height
        if with_errors:
            self._error = self._figure.add_subplot(grid[1, 1], ylabel="position error (m)", sharex=self._height)
        self._error.set_xlabel("time (s)")

    def draw(self, trajectory: Trajectory, **style: Any) -> None:
        right, ahead, up = self._R_level @ trajectory.poses[:, :3, 3].T
        self._above.plot(right, ahead, **style)
        self._height.plot(self._seconds(trajectory), up, **style)

    def mark_lost(self, curve: Curve) -> None:
        """Each stretch from the last tracked frame on, as a band along the path and over the time."""
        if not curve.lost.any():
            return
        marked = curve.lost | np.append(curve.lost[1:], False)
        right, ahead, _ = np.where(marked, self._R_level @ curve.trajectory.poses[:, :3, 3].T, np.nan)
        self._above.plot(right, ahead, color=_LOST, lw=6, solid_capstyle="round", zorder=1.6, label="lost")
        # A robot that is lost while it stands leaves no band.
        self._above.plot(right[curve.lost], ahead[curve.lost], "o", color=_LOST, markersize=5, zorder=1.6)
        for axes in {self._height, self._error}:
            band: dict[str, Any] = {"color": _LOST, "lw": 0.5, "transform": axes.get_xaxis_transform()}
            axes.fill_between(self._seconds(curve.trajectory), 0, 1, where=marked, **band)

    def draw_error(self, estimate: Trajectory, truth: Trajectory, color: str, linestyle: str) -> None:
        true_poses = estimate.poses[0] @ invert(truth.poses[0]) @ truth.poses
        errors = np.linalg.norm(estimate.poses[:, :3, 3] - true_poses[:, :3, 3], axis=1)
        self._error.plot(self._seconds(estimate), errors, color=color, linestyle=linestyle)
        if not self._has_truth:
            self._has_truth = True
            self.draw(
                Trajectory(truth.stamps, true_poses), label="truth", color="0.15", dashes=(4, 3), lw=0.9, zorder=3
            )

    def save(self, path: Path, title: str) -> None:
        lines = {str(line.get_label()): line for line in self._above.lines}
        lines = {label: line for label, line in lines.items() if not label.startswith("_")}
        labels = sorted(lines, key=lambda label: label in ("truth", "lost"))
        self._above.legend([lines[label] for label in labels], labels, loc="best")
        self._figure.suptitle(title)
        if self._has_truth:
            self._error.set_ylim(bottom=0)
        self._figure.savefig(path)

    def _seconds(self, trajectory: Trajectory) -> Array:
        return (trajectory.stamps - self._start) / NANOSECONDS


def _plain(text: str) -> str:
    """`text` so that matplotlib shows it as it is, and reads no formula in it."""
    return text.encode(errors="replace").decode().replace("$", r"\$")
