"""Bundle adjustment of several clips that share one calibration, by Levenberg and Marquardt."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.analysis.calibrate.equations import Reprojection
from vo_ros.analysis.calibrate.structure import Structure
from vo_ros.analysis.calibrate.unknowns import Unknowns
from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError

# The errors of one corner go together, and so do its neighbours'. Taken as independent, they would drown the prior.
REDUNDANCY = 10.0
_LOSS_SCALE = 2.0  # times the median error, so the loss tightens as the fit improves
_LEAST_SCALE = 0.5  # standard deviations
_SETTLED = 1e-3  # share of the cost; a step that gains less is the last
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-8, 1.0


class Adjusted(NamedTuple):
    corrections: Array
    clips: list[Reprojection]

    @property
    def structures(self) -> list[Structure]:
        return [clip.structure for clip in self.clips]

    @property
    def scale(self) -> float:
        """Of the loss, in standard deviations."""
        return max(_LOSS_SCALE * float(np.median(np.concatenate([clip.sigmas for clip in self.clips]))), _LEAST_SCALE)

    def prior(self, unknowns: Unknowns) -> Array:
        """Its information on each unknown, in the units of the clips' equations."""
        return REDUNDANCY * np.square(self.scale / _LOSS_SCALE / unknowns.priors)


def adjust(
    unknowns: Unknowns,
    corrections: Array,
    free: Array,
    structures: Sequence[Structure],
    iterations: int,
    tick: Callable[[], object] = lambda: None,
) -> Adjusted:
    """Refine the structures, and those of the `corrections` that the bool array `free` marks."""

    def evaluated(values: Array, moved: Sequence[Structure]) -> Adjusted:
        rig = unknowns.rig(values)
        return Adjusted(values, [Reprojection(structure, rig) for structure in moved])

    def cost(state: Adjusted, scale: float, prior: Array) -> float:
        return sum(clip.cost(scale) for clip in state.clips) + float(prior @ np.square(state.corrections[free]))

    now, damping = evaluated(corrections, structures), _FIRST_DAMPING
    for _ in range(iterations):
        tick()
        scale, prior = now.scale, now.prior(unknowns)[free]
        equations = [clip.equations(unknowns.effects[:, free], scale, damping) for clip in now.clips]
        total = np.sum([each.calibration for each in equations], axis=0)
        step = -np.linalg.solve(total[:, :-1] + np.diag(prior), total[:, -1] + prior * now.corrections[free])
        values, before, gain = now.corrections.copy(), cost(now, scale, prior), -np.inf
        values[free] += step
        with contextlib.suppress(InputError):  # a step that leaves the lens model's range is a bad one
            tried = evaluated(
                values, [each.moved(old, step) for each, old in zip(equations, now.structures, strict=True)]
            )
            gain = 1 - cost(tried, scale, prior) / before
        if gain > 0:
            now, damping = tried, max(damping / 10, _LEAST_DAMPING)
        else:
            damping = max(100 * damping, _FIRST_DAMPING)
        if abs(gain) < _SETTLED or damping > _MOST_DAMPING:
            break
    return now
