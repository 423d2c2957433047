"""One lane marking: control points, and the parabola through them."""

from collections.abc import Sequence

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import transform
from vo_ros.scene.lanes.segments import Segments

STEP = 0.5  # m between control points

_SIGMA, _SIGMA_BY_RANGE = 0.03, 0.004  # m, and m per m, of a control point
_SHARING = 4  # neighbouring control points that come from one segment, and share its error
_BEND = 0.01  # 1/m: the usual size of the square term
_BEND_BESIDE = 0.0015  # 1/m by which it differs from that of a longer lane beside
_BESIDE = np.cos(np.radians(20.0))  # between the chords of two such lanes
_GUIDING = 15.0  # m of paint that the longer one has, at least
_GATE = 0.2  # m beside three standard deviations of the parabola
_WIDEST_GATE = 0.7  # m
_PARALLEL = np.radians(7.0)
_PARALLEL_BY_LENGTH = 0.1  # m by which a segment's end may be off, which turns a short one more
_LONGEST_GAP = 15.0  # m between two dashes
_DASHED = 0.7  # of its length that a dashed lane has paint on, at most
_MEMORY = 8  # frames in which a control point is in view and not seen, before it is dropped
_EXCUSED = 0.4  # of a frame, where it is out of view or the rest of the lane is seen
_FINE = 100  # places at which a lane may begin
_STEADINESS_GAIN = 0.25  # a frame
_PAINT_MEMORY = 0.8  # a frame
_DOUBT = 4.0  # m that count against every lane, so that a glimpse proves nothing
_IS_PAINT, _STAYS_PAINT = 0.35, 0.15  # of the metres looked at; shadows and glare spoil the look of a proven lane
_VERY_STEADY = 0.75  # kerbs and highlights are seldom found again so well, so such a lane counts as proven


class Parabola:
    """`point(s) = coefficients @ (1, s, s**2)` in the ground frame, for s in `span`; s is in metres along `axis`."""

    def __init__(self, number: int, segments: Segments) -> None:
        self.number = number
        self.axis = segments.directions[0]
        self.controls = np.empty((0, 3))
        self._sigmas, self._misses = np.empty(0), np.empty(0)
        self._bend, self._bend_sigma = np.zeros(3), _BEND
        self.steadiness = 0.5  # of late, the share of its control points in view that a frame finds again
        self.is_paint = False
        self._paint = np.zeros(2)  # of late, the metres that looked like paint, and those looked at
        self.support(segments)

    @property
    def is_dashed(self) -> bool:
        return bool(self.painted < _DASHED * (self.span[1] - self.span[0]))

    @property
    def painted(self) -> float:
        """The metres of it on which a stripe was seen."""
        return STEP * len(self.controls)

    def at(self, places: Array) -> Array:
        """(..., 3) points."""
        return _powers(places) @ self.coefficients.T

    def curve(self, count: int) -> Array:
        """(count, 3) points, the nearer end first, on the part that is not behind the camera."""
        places = np.linspace(self.span[0], self.span[1], _FINE)
        ahead = self.at(places)[:, 0]
        places = places[ahead >= min(0.0, np.median(ahead))][:: 1 if ahead[0] <= ahead[-1] else -1]
        return self.at(np.linspace(places[0], places[-1], count))

    def offsets(self, points: Array) -> Array:
        """(...) m by which (..., 2) points lie beside it."""
        return (points - self.at(points @ self.axis)[..., :2]) @ self._across

    def misfits(self, segments: Segments) -> Array:
        """(n,) below 1 for the segments that lie on the parabola or continue it."""
        places, offsets = segments.ends @ self.axis, self.offsets(segments.ends)
        powers = _powers(places)
        sigmas = np.sqrt(((powers @ self._covariance) * powers).sum(axis=2))
        gates = np.minimum(_GATE + 3 * np.hypot(sigmas, _sigmas_at(segments.ends)), _WIDEST_GATE)
        turns = np.abs(offsets[:, 1] - offsets[:, 0]) / (_PARALLEL * segments.lengths + _PARALLEL_BY_LENGTH)
        gaps = np.maximum(places.min(axis=1) - self.span[1], self.span[0] - places.max(axis=1))
        misfits = (np.abs(offsets) / gates).max(axis=1)
        return np.where((turns < 1) & (gaps < min(_LONGEST_GAP, 3 * self.painted)), misfits, np.inf)

    def move(self, T_new_old: Array, longer: Sequence["Parabola"]) -> None:
        """Go to a new ground frame, in which the `longer` lanes are already. Lanes side by side bend alike."""
        self.controls = transform(T_new_old, self.controls)
        self.axis = T_new_old[:2, :2] @ self.axis
        guides = (each for each in longer if each.painted > _GUIDING and abs(each.axis @ self.axis) > _BESIDE)
        guide = next(guides, None)
        self._bend, self._bend_sigma = (guide.coefficients[:, 2], _BEND_BESIDE) if guide else (np.zeros(3), _BEND)
        self._fit()

    def support(self, segments: Segments) -> None:
        """Put control points on `segments`. They replace older ones, which were seen from farther away."""
        counts = np.ceil(segments.lengths / STEP).astype(int)
        points = np.vstack([np.linspace(a, b, count + 1) for (a, b), count in zip(segments.ends, counts, strict=True)])
        places = np.concatenate((points, self.controls[:, :2])) @ self.axis
        _, kept = np.unique(np.rint(places / STEP), return_index=True)
        self.controls = np.vstack((np.column_stack((points, np.zeros(len(points)))), self.controls))[kept]
        self._sigmas = np.append(_sigmas_at(points), self._sigmas)[kept]
        self._misses = np.append(np.zeros(len(points)), self._misses)[kept]
        self._fit()

    def weigh_paint(self, painted: float, seen: float) -> None:
        """Of the metres `seen` of it in this frame, `painted` looked like paint."""
        self._paint = _PAINT_MEMORY * self._paint + (painted, seen)
        share = self._paint[0] / (self._paint[1] + _DOUBT)
        self.is_paint = bool(share > (_STAYS_PAINT if self.is_paint or self.steadiness > _VERY_STEADY else _IS_PAINT))

    def trim(self, in_view: Array) -> bool:
        """Drop the control points that are behind, or long unseen though `in_view`. False if nothing is left."""
        is_supported = not self._misses.all()
        if in_view.any():
            self.steadiness += _STEADINESS_GAIN * (float(np.mean(self._misses[in_view] == 0)) - self.steadiness)
        self._misses += np.where(in_view & (not is_supported), 1.0, _EXCUSED)
        ahead = self.controls[:, 0]
        # The last one behind the camera stays, to hold a dashed lane in the gap that follows.
        last = ahead[ahead < 0].max(initial=-_LONGEST_GAP)
        kept = (self._misses <= _MEMORY) & (ahead >= last)
        self.controls, self._sigmas, self._misses = self.controls[kept], self._sigmas[kept], self._misses[kept]
        if np.count_nonzero(self.controls[:, 0] >= 0) < 2:
            return False
        self._fit()
        return True

    @property
    def _across(self) -> Array:
        return np.array([-self.axis[1], self.axis[0]])

    def _fit(self) -> None:
        chord = self.controls[-1, :2] - self.controls[0, :2]
        if (length := np.linalg.norm(chord)) > STEP:
            self.axis = chord / length
        places = self.controls[:, :2] @ self.axis
        powers, self.span = _powers(places), np.array([places.min(), places.max()])
        weighted = powers.T / (_SHARING * np.square(self._sigmas * (1 + self._misses / _MEMORY)))
        prior = np.array([1e-6, 1e-6, self._bend_sigma**-2])
        self._covariance = np.linalg.inv(weighted @ powers + np.diag(prior))
        self.coefficients = (self._covariance @ (weighted @ self.controls + np.outer(prior, self._bend))).T


def _powers(places: Array) -> Array:
    return np.stack((np.ones_like(places), places, places * places), axis=-1)


def _sigmas_at(points: Array) -> Array:
    return _SIGMA + _SIGMA_BY_RANGE * np.linalg.norm(points, axis=-1)
