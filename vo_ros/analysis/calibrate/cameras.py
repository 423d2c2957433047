"""The two cameras refined on most clips of a drive, and judged on the others."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from vo_ros.analysis.calibrate.adjustment import Adjusted, adjust
from vo_ros.analysis.calibrate.clips import Clip
from vo_ros.analysis.calibrate.evidence import weigh
from vo_ros.analysis.calibrate.structure import Structure, guess_structure, unit_rays
from vo_ros.analysis.calibrate.unknowns import Unknown, Unknowns
from vo_ros.analysis.check.stereo import LEAST_MATCHES
from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import rotation_angle
from vo_ros.sensors.cameras import Rig

_LEAST_CLIPS, _MOST_CLIPS, _ROUGH_CLIPS = 4, 48, 10
_HELD_OUT = 4  # one clip in so many
_ITERATIONS = 15
_NO_WORSE = 1.05  # times an error; a wrong focal length leaves the rows as they are, but for noise
# A calibration with such rows, under which the rig travels and turns as far, is as good as a drive can tell.
_GOOD_ROWS, _SAME_TRAVEL, _STILL = 0.5, 0.01, 0.005  # px; a share; m or rad
_OUTLIER = 3.0  # times the loss's scale
_MOST_OUTLIERS = 0.25  # share of a point's observations

Item = TypeVar("Item")


class TooFewClips(InputError):
    """The drive holds too little motion that could be followed."""


class Errors(NamedTuple):
    """Medians, in pixels."""

    rows: float
    reprojection: float


class CameraFit(NamedTuple):
    rig: Rig
    before: Errors
    after: Errors
    changed: list[Unknown]
    hidden: list[Unknown]  # that the drive does not show
    fitted: list[Structure]  # under `rig`
    held_out: list[Structure]


def fit_cameras(given: Rig, clips: Sequence[Clip], tick: Callable[[], object] = lambda: None) -> CameraFit:
    """`tick` is called at each step of the work."""
    unknowns = Unknowns(given)
    none, free = np.zeros(len(unknowns.all)), np.ones(len(unknowns.all), bool)
    fitted, held_out = _split(_guesses(_spread(clips, _MOST_CLIPS), given))
    rough = adjust(unknowns, none, free, _spread(fitted, _ROUGH_CLIPS), 2 * _ITERATIONS, tick)
    # A poor calibration gives poor guesses, some of which no adjustment mends.
    fitted = _guesses([each.clip for each in fitted], unknowns.rig(rough.corrections), least=_LEAST_CLIPS - 1)
    whole = adjust(unknowns, rough.corrections, free, fitted, _ITERATIONS, tick)
    whole = adjust(unknowns, whole.corrections, free, _without_outliers(whole), _ITERATIONS, tick)
    evidence = weigh(unknowns, whole)
    fit = adjust(unknowns, evidence.corrections, evidence.is_changed, whole.structures, _ITERATIONS, tick)

    as_given = adjust(unknowns, none, ~free, fit.structures, _ITERATIONS, tick)
    old, new = (adjust(unknowns, each, ~free, held_out, _ITERATIONS, tick) for each in (none, fit.corrections))
    rig = unknowns.rig(fit.corrections)
    before, after = _errors(given, old), _errors(rig, new)
    hidden = list(itertools.compress(unknowns.all, ~evidence.is_shown))
    is_better = all(error < _NO_WORSE * former for error, former in zip(after, before, strict=True))
    is_good = before.rows < _GOOD_ROWS and np.allclose(_travel(as_given), _travel(fit), _SAME_TRAVEL, _STILL)
    if is_good or not is_better or not evidence.is_changed.any():
        return CameraFit(given, before, before, [], hidden, as_given.structures, old.structures)
    changed = list(itertools.compress(unknowns.all, evidence.is_changed))
    return CameraFit(rig, before, after, changed, hidden, fit.structures, new.structures)


def row_errors(rig: Rig, clips: Sequence[Clip]) -> Array:
    """By how many pixels the rows of each stereo match differ, once rectified."""
    assert rig.right is not None
    assert rig.T_right_left is not None
    ideal, pairs = Rectifier(rig).rig, [(clip.seen.pixels, *clip.pairs()) for clip in clips]
    left = unit_rays(rig.left, np.vstack([pixels[rows] for pixels, rows, _ in pairs]))
    right = unit_rays(rig.right, np.vstack([pixels[rows] for pixels, _, rows in pairs])) @ rig.T_right_left[:3, :3]
    return np.abs(ideal.project(left @ ideal.R_rect_left.T) - ideal.project(right @ ideal.R_rect_left.T))[:, 1]


def _errors(rig: Rig, fit: Adjusted) -> Errors:
    rows = row_errors(rig, [each.clip for each in fit.structures])
    distances = np.linalg.norm(np.vstack([clip.errors for clip in fit.clips]), axis=1)
    return Errors(float(np.nanmedian(rows)), float(np.median(distances)))


def _travel(fit: Adjusted) -> Array:
    """Metres and radians, summed over the clips."""
    ends = [each.poses[-1] for each in fit.structures]
    return np.array([(np.linalg.norm(pose[:3, 3]), rotation_angle(pose[:3, :3])) for pose in ends]).sum(axis=0)


def _guesses(clips: Sequence[Clip], rig: Rig, least: int = _LEAST_CLIPS) -> list[Structure]:
    structures = [structure for clip in clips if (structure := guess_structure(clip, rig)) is not None]
    if len(structures) < least:
        raise TooFewClips(
            "the cameras move too little to be calibrated; "
            "record a drive of ten metres or more through a still scene, with a turn to each side"
        )
    return structures


def _split(structures: list[Structure]) -> tuple[list[Structure], list[Structure]]:
    held_out = structures[_HELD_OUT // 2 :: _HELD_OUT]
    return [each for index, each in enumerate(structures) if index % _HELD_OUT != _HELD_OUT // 2], held_out


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    return [
        items[index] for index in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))
    ]


def _without_outliers(fit: Adjusted) -> list[Structure]:
    """What moves, or is a corner between two depths, fits in a few views by chance. It loses its say in all."""
    structures, limit = [], _OUTLIER * fit.scale
    for clip in fit.clips:
        structure, seen = clip.structure, clip.structure.clip.seen
        is_sound = np.bincount(seen.points, clip.sigmas > limit) <= _MOST_OUTLIERS * np.bincount(seen.points)
        if is_sound.sum() >= LEAST_MATCHES:
            structures.append(structure.with_points(is_sound))
    return structures
