"""Levenberg-Marquardt for a small problem whose residuals come in batches.

With SciPy's least_squares, placing the objects takes 2.6 times the CPU: it factors the whole Jacobian, where this sums
small blocks into the normal equations.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csc_matrix, diags
from scipy.sparse.linalg import splu

from vo_ros.base.arrays import Array

_LEAST_DAMPING = 1e-6  # of the diagonal
_DAMPING_STEP = 30.0
_RIDGE = 1e-6  # holds an unknown on which no residual depends
_SETTLED = 0.3  # of the cost, which is in squared standard deviations

Solve = Callable[[Array], Array]  # multiplies by the covariance of the unknowns


class Term(NamedTuple):
    """n groups of r residuals, in standard deviations, each of which depends on c of the unknowns."""

    residuals: Array  # (n, r)
    jacobians: Array  # (n, r, c)
    columns: Array  # (n, c) which unknowns
    trust: float = 1e6  # the norm of a group beyond which it counts ever less (Cauchy's loss)
    weight: float = 1.0  # below 1 where groups share their error

    def at(self, values: Array) -> "Term":
        """A linear term that is given at zero, at `values`."""
        return self._replace(residuals=self.residuals + (self.jacobians @ values[self.columns][..., None])[..., 0])

    def cost_and_weights(self) -> tuple[float, Array]:
        ratios = np.square(self.residuals).sum(axis=1) / self.trust**2
        return self.weight * self.trust**2 * float(np.log1p(ratios).sum()), self.weight / (1.0 + ratios)


class Solution(NamedTuple):
    values: Array
    cost: float
    information: Array | csc_matrix
    gradient: Array

    def factored(self, damping: float = 0.0) -> Solve:
        added = damping * self.information.diagonal() + _RIDGE
        if isinstance(self.information, csc_matrix):
            # The matrix is positive definite, so it needs no pivoting, which would fill it.
            return splu(self.information + diags(added, format="csc"), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
        factor = cho_factor(self.information + np.diag(added), overwrite_a=True, check_finite=False)
        return functools.partial(cho_solve, factor, check_finite=False)


def minimise(terms_at: Callable[[Array], list[Term]], start: Array, steps: int, sparse: bool = False) -> Solution:
    best, damping = _linearised(terms_at(start), start, sparse), _LEAST_DAMPING
    for _ in range(steps):
        step = -best.factored(damping)(best.gradient)
        if (gain := float(-step @ best.gradient)) < _SETTLED:
            # So small a step needs no check.
            return Solution(best.values + step, best.cost - gain, best.information, np.zeros_like(step))
        trial = _linearised(terms_at(best.values + step), best.values + step, sparse)
        if trial.cost < best.cost:
            best, damping = trial, max(damping / _DAMPING_STEP, _LEAST_DAMPING)
        else:
            damping *= _DAMPING_STEP
    return best


def _linearised(terms: list[Term], values: Array, sparse: bool) -> Solution:
    count, total = len(values), 0.0
    cells, blocks, rows, slopes = [], [], [], []
    for term in terms:
        cost, weights = term.cost_and_weights()
        weighted = term.jacobians.transpose(0, 2, 1) * weights[:, None, None]
        total += cost
        cells.append((term.columns[:, :, None] * count + term.columns[:, None, :]).ravel())
        blocks.append((weighted @ term.jacobians).ravel())
        rows.append(term.columns.ravel())
        slopes.append((weighted @ term.residuals[:, :, None]).ravel())
    places, entries = np.concatenate(cells), np.concatenate(blocks)
    if sparse:
        information = csc_matrix((entries, np.divmod(places, count)), (count, count))
    else:
        information = np.bincount(places, entries, count**2).reshape(count, count)
    return Solution(values, total, information, np.bincount(np.concatenate(rows), np.concatenate(slopes), count))
