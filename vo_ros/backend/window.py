"""The sliding window: the last keyframes, the last two frames and the sensors' parameters, in one Gaussian.

All that has left the window, and every measurement but those of the landmarks still in it, is summed up in one prior.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vo_ros.backend.factors.factor import Factor, VectorPrior
from vo_ros.backend.factors.relative_poses import RelativePoses
from vo_ros.backend.factors.reprojection import System
from vo_ros.backend.landmarks import Keyframe, LandmarkMap
from vo_ros.backend.normal_equations import Linearised, NormalEquations, Solution
from vo_ros.backend.state import Pose, State, Variable, Vector
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, orthonormalised
from vo_ros.sensors.cameras import RectifiedRig

# A camera that has turned by 0.02 degrees on its mount shifts every disparity by a quarter of a pixel
# at KITTI's focal length, which is one percent of scale on a road.
_OFFSET_SIGMA = 0.1  # px
_OFFSET_WALK = 0.01  # px per root keyframe; it stands for errors that differ over the image, so it follows the view
_ORIGIN_SIGMA = 1e-5  # m and rad, of the first pose, which defines the world
_ITERATIONS = 2  # every keyframe adjusts the older ones again


class Window:
    """For each frame: `advance`, `absorb` its factors, `solve` or `add_keyframe`, and `retire` the frame before."""

    def __init__(self, rig: RectifiedRig, size: int) -> None:
        self._size = size
        self.state = State(pose_slots=max(size, 2) + 2)
        self.map = LandmarkMap(rig)
        self.lasting: list[Factor] = []  # linearised anew in every solution
        self._prior = NormalEquations.empty(len(self.state))
        self._vision: RelativePoses | None = None  # what the landmarks say of the keyframes
        self._lasting_sum: tuple[tuple[Factor, ...], NormalEquations] | None = None  # until the state moves
        self._disparity_offset = self.new_vector(np.zeros(1), _OFFSET_SIGMA)
        self.current = self.previous = self.state.new_pose(np.eye(4))
        self.keyframes: list[Pose] = []
        self._held: Pose | None = None
        self._prior.add(Linearised(self.current.columns, np.eye(6), np.zeros(6), np.eye(6) / _ORIGIN_SIGMA**2))

    def new_vector(self, value: Array, sigma: Array | float | None = None) -> Vector:
        """A new unknown, which lies within `sigma` of `value`, or is not known at all."""
        vector = self.state.new_vector(value)
        if len(self.state) > len(self._prior.matrix):
            self._prior = self._prior.grown(len(self.state))
        if sigma is not None:
            self.absorb(VectorPrior(vector, value, sigma))
        return vector

    def advance(self, pose: Array) -> None:
        """Begin a frame, with a first guess of its pose."""
        self.previous, self.current = self.current, self.state.new_pose(pose)

    def place(self, pose: Array) -> None:
        """A better guess of the current pose."""
        self.state.place(self.current, pose)

    def absorb(self, factor: Factor) -> None:
        """Make `factor` a part of the prior, as it is linearised now."""
        self._prior.add(factor.linearise(self.state))

    def absorb_linearised(self, factor: Linearised) -> None:
        self._prior.add(factor)

    def diffuse(self, vector: Vector, variance: float) -> None:
        """Let a bias or another parameter take a random step."""
        self._prior.diffuse(vector.columns, variance)

    def marginalise(self, variable: Variable) -> None:
        self._prior.marginalise(variable.columns)
        self.state.release(variable)

    def pin_position(self) -> None:
        """Take the current position as known, and forget what ties it to the rest. No other pose may be left."""
        columns = self.current.columns[:3]
        self._prior.marginalise(columns)
        self._prior.add(Linearised(columns, np.eye(3), np.zeros(3), np.eye(3) / _ORIGIN_SIGMA**2))

    def hold(self, pose: Pose | None) -> None:
        """Keep this pose, which is no keyframe, beyond its frame. The one that was held leaves."""
        if self._held is not None and self._held is not self.previous:
            self.marginalise(self._held)
        self._held = pose

    def retire(self) -> None:
        """End a frame: the one before it leaves, unless it is a keyframe or is held."""
        if self.previous not in (self.current, self._held, *self.keyframes):
            self.marginalise(self.previous)
        self.previous = self.current

    def equations(self, factors: Iterable[Factor] = ()) -> NormalEquations:
        """All that is known, and further `factors`. The window does not change."""
        size, lasting = len(self.state), (*self.lasting, *([self._vision] if self._vision else []))
        if self._lasting_sum is None or self._lasting_sum[0] != lasting or len(self._lasting_sum[1].matrix) != size:
            self._lasting_sum = lasting, self._summed(NormalEquations.empty(size), lasting)
        return self._summed(self._prior + self._lasting_sum[1], factors)

    def _summed(self, equations: NormalEquations, factors: Iterable[Factor]) -> NormalEquations:
        for factor in factors:
            equations.add(factor.linearise(self.state))
        return equations

    def solve(self, factors: Iterable[Factor] = ()) -> Solution:
        """One step of Gauss-Newton, which is enough for what a frame adds. Further `factors` count only this once."""
        solution = self.equations(factors).solve()
        self.state.move(solution.step)
        self._lasting_sum = None
        self._prior.recentre(solution.step, len(self.state.poses))
        return solution

    def adjusts(self, keyframe: Keyframe) -> bool:
        """Whether `add_keyframe` ties this one to the others. If not, its pose needs a factor of its own."""
        return self._size > 1 and len(keyframe.ids) > 0

    def add_keyframe(self, pose: Array, keyframe: Keyframe) -> Solution:
        """Make the current frame a keyframe, at `pose` in the map's frame, and adjust the window."""
        if not self.adjusts(keyframe):
            self._drop_landmarks()
        self.map.add(orthonormalised(pose), keyframe)
        self.keyframes.append(self.current)
        if not self.adjusts(keyframe):
            self._remove_keyframes(len(self.keyframes) - 1)
            return self.solve()

        self.diffuse(self._disparity_offset, _OFFSET_WALK**2)
        is_full = len(self.keyframes) == self._size
        for iteration in range(_ITERATIONS):
            system = self.map.linearise()
            self._vision = vision = self._as_factor(system)
            if is_full and iteration == _ITERATIONS - 1:
                self._marginalise_oldest_observations(vision)
            solution = self.solve()
            self.map.move(system, vision.linearise(self.state).residual)
        self._remove_keyframes(int(is_full), system.errors)
        return solution

    def _marginalise_oldest_observations(self, whole: RelativePoses) -> None:
        """Move into the prior what the oldest keyframe's observations add to those of the others.

        Their landmarks live on with the other observations, so no track is cut and nothing counts twice.
        """
        rest = self._as_factor(self.map.linearise(without_oldest=True))
        assert whole.slope is not None
        assert rest.slope is not None
        self.absorb(replace(whole, information=whole.information - rest.information, slope=whole.slope - rest.slope))
        # The rest says nothing of the oldest pose, so the next one can be its reference.
        measured = invert(rest.measured[0]) @ rest.measured[1:]
        self._vision = RelativePoses(
            rest.poses[1:], measured, rest.information[6:, 6:].copy(), rest.slope[6:], rest.parameter
        )

    def _as_factor(self, system: System) -> RelativePoses:
        information, measured = system.poses[:, :-1].copy(), invert(self.map.poses[0]) @ self.map.poses[1:]
        offset = self._disparity_offset, self.map.disparity_offset
        return RelativePoses(tuple(self.keyframes), measured, information, system.poses[:, -1].copy(), offset)

    def _drop_landmarks(self) -> None:
        if self._vision is not None:
            self.absorb(self._vision)
            self._vision = None

    def _remove_keyframes(self, count: int, errors: Array | None = None) -> None:
        self.map.forget(count, errors)
        leaving, self.keyframes = self.keyframes[:count], self.keyframes[count:]
        for pose in leaving:
            if pose is not self.previous:  # that one leaves with `retire`
                self.marginalise(pose)
