"""Which corrections a drive supports."""

from typing import NamedTuple

import numpy as np

from vo_ros.analysis.calibrate.adjustment import Adjusted
from vo_ros.analysis.calibrate.unknowns import DISTORTION, Unknowns
from vo_ros.base.arrays import Array

_SIGNIFICANT = 3.0  # standard deviations; of twenty unknowns, one would reach two by chance
_UNMISTAKABLE = 4.0  # a correction of as many is made however loosely the drive shows it


class Evidence(NamedTuple):
    corrections: Array  # zero for what is left alone
    is_changed: Array
    is_shown: Array


def weigh(unknowns: Unknowns, fit: Adjusted) -> Evidence:
    """From a fit of all unknowns. The least supported is put back and the rest follow, until all that remain are."""
    systems = np.array([clip.equations(unknowns.effects, fit.scale, 0.0).calibration for clip in fit.clips])
    information = systems[:, :, :-1]
    pulls = information @ fit.corrections - systems[:, :, -1]
    prior, tolerances = fit.prior(unknowns), np.array([each.tolerance for each in unknowns.all])
    free, is_shown = np.ones((2, len(prior)), bool)
    corrections, is_radial = np.zeros(len(prior)), np.array([each.group == DISTORTION for each in unknowns.all])
    while free.any():
        values, sigmas = _solve(information[:, free][:, :, free], pulls[:, free], prior[free], unknowns.priors[free])
        looseness, significance = sigmas / tolerances[free], np.abs(values) / sigmas
        # Radial terms stand or fall together: what one of them leaves unexplained goes into the focal length.
        together = np.where(is_radial[free], significance[is_radial[free]].max(initial=0.0), significance)
        is_hidden = (looseness > 1) & (significance < _UNMISTAKABLE)
        if is_hidden.any():
            weakest = np.flatnonzero(free)[np.where(is_hidden, looseness, 0).argmax()]
            is_shown[weakest] = False
        elif together.min() < _SIGNIFICANT:
            weakest = np.flatnonzero(free)[together.argmin()]
        else:
            corrections[free] = values
            break
        free[weakest] = False
    return Evidence(corrections, free, is_shown)


def _solve(information: Array, pulls: Array, prior: Array, prior_sigmas: Array) -> tuple[Array, Array]:
    """The corrections by all clips, and their standard deviations.

    The equations know of noise and of what the motion hides. A jackknife over the clips adds what they do not model.
    """
    total, pull = information.sum(axis=0) + np.diag(prior), pulls.sum(axis=0)
    without_each = np.linalg.solve(total - information, (pull - pulls)[:, :, None])[:, :, 0]
    formal = np.linalg.inv(total).diagonal() * prior * np.square(prior_sigmas)
    return np.linalg.solve(total, pull), np.sqrt(formal + (len(pulls) - 1) * without_each.var(axis=0))
