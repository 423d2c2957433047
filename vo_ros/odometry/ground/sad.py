"""The dense cue as Song's thesis has it: absolute differences of grey levels, minimised by Nelder-Mead."""

import math
from collections.abc import Callable

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.odometry.ground.dense import DenseFit, StripAlignment

# A change of the plane is the normal's tilt to the right, the log of the height's growth, and the tilt ahead.
_SIMPLEX = np.vstack((np.zeros(3), np.diag((0.02, 0.03, 0.01))))
_CONVERGED = 5e-4
_MOST_EVALUATIONS = 200
_SCORE_BASE = 1.5  # the score is this to the power of minus the mean difference
_SAMPLES = 50  # of the score along each variable
_REACH = np.array((0.25, 0.5, 0.1))  # of those samples, to each side
_WIDTHS = np.geomspace(0.01, 2.0, 120)  # of the Gaussians that are tried, as shares of the reach


def fit_by_sad(alignment: StripAlignment, start: GroundPlane) -> DenseFit:
    """The plane near `start` under which the two images differ least. Its covariance tells how wide that peak is."""
    from scipy.optimize import minimize  # only now, since the default cue has no use for it

    # The simplex only compares values, so it takes the same steps on the difference as on the score.
    options = {"initial_simplex": _SIMPLEX, "xatol": _CONVERGED, "fatol": math.inf, "maxfev": _MOST_EVALUATIONS}
    best = minimize(lambda x: alignment.sad(_changed(start, x)), _SIMPLEX[0], method="Nelder-Mead", options=options)
    plane = _changed(start, best.x)

    def width(axis: Array) -> float:
        return peak_width(lambda step: _SCORE_BASE ** -alignment.sad(_changed(plane, step * axis)))

    widths = _REACH * [width(axis) for axis in np.diag(_REACH)]
    covariance = plane.axes.T @ np.diag(np.square(widths / plane.height)) @ plane.axes
    return DenseFit(plane, covariance, alignment.agreement(plane))


def peak_width(score: Callable[[float], float]) -> float:
    """The standard deviation of the Gaussian about 0, on a constant floor, that best fits `score` from -1 to 1."""
    steps = np.linspace(-1.0, 1.0, _SAMPLES)
    scores = np.array([score(step) for step in steps])
    # For a given width the fit is linear, and its residual is least where the correlation is greatest.
    bells = np.exp(-0.5 * np.square(steps / _WIDTHS[:, None]))
    bells -= bells.mean(axis=1, keepdims=True)
    fits = bells @ (scores - scores.mean()) / np.linalg.norm(bells, axis=1)
    return float(_WIDTHS[fits.argmax() if fits.max() > 0 else -1])


def _changed(plane: GroundPlane, change: Array) -> GroundPlane:
    normal = np.array((change[0], 1.0, change[2])) @ plane.axes
    return GroundPlane(normal / np.linalg.norm(normal), plane.height * math.exp(change[1]))
