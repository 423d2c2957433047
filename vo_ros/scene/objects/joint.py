"""One fit for all of a frame's objects and the ground, so that each object tells the others where that is."""

import functools
from collections.abc import Sequence

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.objects.classes import ObjectClass
from vo_ros.scene.objects.costs import Costs, ground_sigmas, pack
from vo_ros.scene.objects.fit import adopt
from vo_ros.scene.objects.solver import Solve, Term, minimise
from vo_ros.scene.objects.window import Window
from vo_ros.sensors.cameras import RectifiedRig

_STEPS = 3
_SHARED = 0.8  # of the variance of the ground under an object; the rest is that object's own bump or kerb
_SMOOTH = 0.3  # of the plane's standard deviations, in the second difference of its corrections


def fit_jointly(rig: RectifiedRig, objects: Sequence[tuple[ObjectClass, Window]], camera_height: float) -> list[Solve]:
    """Improve the windows. For each, returns what multiplies by the covariance of its unknowns.

    After the objects' unknowns come two slopes and a height for each frame, which correct the odometry's plane.
    """
    windows = [window for _, window in objects]
    stamps = np.unique(np.concatenate([window.views["stamp"] for window in windows]))
    firsts = np.cumsum([0, *(len(pack(window)) for window in windows)])
    parts = list(map(slice, firsts[:-1], firsts[1:]))
    planes = firsts[-1] + np.arange(3 * len(stamps)).reshape(-1, 3)
    costs = [Costs(rig, kind, window, on_ground=False) for kind, window in objects]

    linear = _plane_priors(planes, np.sqrt(_SHARED) * ground_sigmas(camera_height))
    for cost, window, first in zip(costs, windows, firsts[:-1], strict=True):
        linear.append(_standing(cost, first, planes[np.searchsorted(stamps, window.views["stamp"])]))

    def terms(values: Array) -> list[Term]:
        own = [(term, part) for cost, part in zip(costs, parts, strict=True) for term in cost.terms(values[part])]
        shifted = [term._replace(columns=term.columns + part.start) for term, part in own]
        return shifted + [term.at(values) for term in linear]

    solution = minimise(terms, np.concatenate([*map(pack, windows), np.zeros(planes.size)]), _STEPS, sparse=True)
    for (kind, window), part in zip(objects, parts, strict=True):
        adopt(kind, window, solution.values[part])
    solve = solution.factored()

    def solve_part(part: slice, right_side: Array) -> Array:
        whole = np.zeros((len(solution.values), right_side.shape[1]))
        whole[part] = right_side
        return solve(whole)[part]

    return [functools.partial(solve_part, part) for part in parts]


def _standing(cost: Costs, first: int, planes: Array) -> Term:
    """An object's ground term, with its views' corrected planes in place of the odometry's."""
    term = cost.ground()
    by_plane = -np.column_stack((cost.feet[:, :2], np.ones(len(planes)))) / cost.foot_sigmas[:, None]
    jacobians = np.concatenate((term.jacobians, by_plane[:, None]), axis=2)
    own = np.sqrt(1 - _SHARED)
    return term._replace(
        residuals=term.residuals / own, jacobians=jacobians / own, columns=np.hstack((term.columns + first, planes))
    )


def _plane_priors(planes: Array, sigmas: Array) -> list[Term]:
    """The corrections are small, and change smoothly. The odometry's planes share their error from frame to frame."""
    count = len(planes)
    small = Term(np.zeros((count, 3)), np.tile(np.diag(1 / sigmas), (count, 1, 1)), planes, weight=1 / count)
    triples = np.hstack((planes[:-2], planes[1:-1], planes[2:]))
    bends = np.tile(np.kron([[1.0, -2.0, 1.0]], np.diag(1 / (_SMOOTH * sigmas))), (len(triples), 1, 1))
    return [small, Term(np.zeros((len(triples), 3)), bends, triples)]
