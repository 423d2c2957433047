"""The variance model of a set of samples, fitted in two ways: by likelihood, and by histograms."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize, nnls

from vo_ros.base.arrays import Array
from vo_ros.learning.ground_samples import Sample
from vo_ros.odometry.ground.variances import SYMPTOMS, VarianceModel

LEAST_SAMPLES = 50  # of one kind
_MOST_BINS, _LEAST_IN_BIN = 100, 10
_FREEDOM = 4.0  # of Student's distribution, whose tails keep a few gross errors from ruling the fit
_LEAST_CONSTANT = 1e-3  # of the typical variance, so that no reading is ever taken as exact
# These symptoms are variances themselves. Drives that happen not to show them must not talk them away.
_LEAST_WEIGHTS = {"fit": 1.0, "size": 1.0}


def fit_model(samples: Sequence[Sample], fallback: VarianceModel) -> VarianceModel:
    """A model from `samples`. A kind of reading that has too few stays as it is in `fallback`."""
    weights, means, lines = dict(fallback.weights), dict(fallback.means), dict(fallback.lines)
    for kind, names in SYMPTOMS.items():
        errors = np.array([sample.error for sample in samples if sample.reading.kind == kind])
        if len(errors) >= LEAST_SAMPLES:
            symptoms = np.array([sample.reading.symptoms for sample in samples if sample.reading.kind == kind])
            least = np.array([_LEAST_WEIGHTS.get(name, 0.0) for name in names])
            weights[kind], means[kind] = fit_weights(symptoms, errors, least), float(np.mean(errors**2))
            lines[kind] = fit_line(symptoms[:, 1], errors)
    return VarianceModel(weights, means, lines)


def fit_line(symptom: Array, errors: Array) -> Array:
    """The intercept and slope of the variance of (n,) `errors` over one (n,) `symptom`, as in Song's thesis.

    The errors are sorted by the symptom into bins of equal count, and the line goes through the bins' variances.
    """
    bins = np.array_split(np.argsort(symptom, kind="stable"), min(_MOST_BINS, len(errors) // _LEAST_IN_BIN))
    centres, variances = np.array([(symptom[rows].mean(), np.mean(errors[rows] ** 2)) for rows in bins]).T
    line, _ = nnls(np.column_stack((np.ones(len(bins)), centres)), variances)
    # A steep line may reach zero, but no reading is better than those of the best bin.
    return np.maximum(line, (max(variances.min(), _LEAST_CONSTANT * (np.median(variances) or 1.0)), 0.0))


def fit_weights(symptoms: Array, errors: Array, least: Array) -> Array:
    """(k,) weights, none below `least`, for which `symptoms @ weights` is the variance of the (n,) `errors`.

    The first of the (n, k) symptoms is the constant 1.
    """
    typical = float(np.median(errors**2)) or 1.0
    units = np.mean(symptoms, axis=0)
    units[units == 0] = np.inf
    scaled, squares = symptoms / units, errors**2 / typical / (_FREEDOM - 2)

    def cost(weights: Array) -> tuple[float, Array]:
        variances = scaled @ weights + symptoms @ least / typical
        value = np.log(variances) + (_FREEDOM + 1) * np.log1p(squares / variances)
        slope = (1 - (_FREEDOM + 1) * squares / (variances + squares)) / variances
        return float(value.mean()), slope @ scaled / len(errors)

    bounds = [(_LEAST_CONSTANT, None)] + [(0.0, None)] * (len(units) - 1)
    best = minimize(cost, np.ones(len(units)), jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 1e-13})
    return least + best.x * typical / units
