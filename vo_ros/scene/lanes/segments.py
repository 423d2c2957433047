"""Short straight pieces of bright stripes on the ground.

Stripes along the way are sought in the bird's-eye view, where they all have one width. Stripes across it are
sought in the image, since the bird's-eye view smears them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.scene.lanes.birds_eye import (
    CELL_ACROSS,
    CELL_AHEAD,
    H_GROUND_CELL,
    HALF_WIDTH,
    REACH,
    SIZE,
    birds_eye_view,
    image_from_ground,
    mapped,
)
from vo_ros.scene.lanes.hough import hough_lines
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box, inside_boxes
from vo_ros.sensors.cameras import RectifiedRig

_DARK = 20.0  # grey levels that are added before the logarithm, so that noise in the dark is no stripe
_CONTRAST = 0.2  # of the logarithm, so the same in sun and in shade
_OVER_CLUTTER = 2.0  # times the roughness of the ground on the stripe's smoother side
_SIDE = 0.24  # m from a stripe's middle to the ground beside it
_SMEAR = 0.1  # m; a stripe that is smeared by more is sought at twice the width
_SLANT = 0.15  # rad between a lane and the camera's heading, as in a bend
_X, _Y = REACH - CELL_AHEAD * np.arange(SIZE[1])[:, None], HALF_WIDTH - CELL_ACROSS * np.arange(SIZE[0])
CROSSING_WIDTHS = 2.5  # times as wide as other markings are stop lines
_CROSSING_SIDE = CROSSING_WIDTHS * _SIDE
_CROSSING_REACH = 17.5  # m
_LEAST_ROWS = 2  # of the image, in that distance
_PIECE = 2.5  # m; the longest segment, which keeps a curve's pieces straight
_SHORTEST = 0.7  # m
_CROOKED = (0.04, 0.12)  # m from the line, as the root mean square, along the way and across it
_MOST_SEGMENTS = 200


class Segments(NamedTuple):
    ends: Array  # (n, 2, 2) x and y in the ground frame

    @property
    def middles(self) -> Array:
        return self.ends.mean(axis=1)

    @property
    def lengths(self) -> Array:
        return np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)

    @property
    def directions(self) -> Array:
        return (self.ends[:, 1] - self.ends[:, 0]) / self.lengths[:, None]

    def points(self, shares: Array) -> Array:
        """(n, k, 2) points at (k,) shares of each one's length."""
        return self.ends[:, :1] + shares[:, None] * (self.ends[:, 1:] - self.ends[:, :1])


def find_segments(rig: RectifiedRig, sight: Sight, boxes: Sequence[Box] = (), detector: str = "stripes") -> Segments:
    """The segments of both views, without those inside `boxes`."""
    ends = _stripes(rig, sight) if detector == "stripes" else _ordered(Segments(hough_lines(rig, sight)))
    segments = Segments(ends[~inside_boxes(mapped(image_from_ground(rig, sight), ends.mean(axis=1)), boxes)])
    return Segments(segments.ends[np.argsort(-segments.lengths, kind="stable")[:_MOST_SEGMENTS]])


def log_grey(values: Array) -> Array:
    """Differences of these are ratios of brightness. They are above 0, which marks what is out of view."""
    return np.log1p(values / _DARK + 0.01)


def _ordered(lines: Segments) -> Array:
    """Lines from their nearer ends, and without the short ones."""
    ends = lines.ends[lines.lengths > _SHORTEST]
    return np.where(ends[:, :1, :1] <= ends[:, 1:, :1], ends, ends[:, ::-1])


def _stripes(rig: RectifiedRig, sight: Sight) -> Array:
    brightness = cv2.LUT(sight.frame.left, log_grey(np.arange(256, dtype=np.float32)))
    along = _along(birds_eye_view(rig, sight, brightness), rig.focal * sight.ground.height)
    return np.concatenate((along, _across(brightness, image_from_ground(rig, sight))))


def _along(view: Array, resolution: float) -> Array:
    """An image row covers x * x / `resolution` metres, which smears a stripe unless that points at the camera."""
    side = round(_SIDE / CELL_ACROSS)
    crests = _crests_in_view(view, side, _CONTRAST)
    is_smeared = _SMEAR * resolution < _X * (np.abs(_Y) + _SLANT * _X)
    if rows := np.count_nonzero(is_smeared.any(axis=1)):
        np.copyto(crests[:rows], _crests_in_view(view[:rows], 2 * side, _CONTRAST / 2), where=is_smeared[:rows])
    return _pieces(crests, H_GROUND_CELL, axis=0)


def _across(brightness: Array, homography: Array) -> Array:
    """Bands of rows are searched one by one, each for stripes as wide as they appear in it."""
    crests = np.zeros(brightness.shape, np.uint8)
    starts = np.arange(_CROSSING_REACH, 0.0, -_PIECE)
    ahead = np.column_stack((starts, starts - _PIECE, starts - _PIECE / 2, starts - _PIECE / 2 + _CROSSING_SIDE))
    rows = np.nan_to_num(mapped(homography, np.dstack((ahead, np.zeros_like(ahead))))[..., 1], nan=len(brightness))
    for top, bottom, middle, beside in np.clip(rows, 0, len(brightness)).astype(int):
        if (side := middle - beside) >= _LEAST_ROWS and bottom > top:
            first = max(top - 3 * side, 0)
            band = _crests(cv2.transpose(brightness[first : bottom + 3 * side]), side, _CONTRAST).T
            crests[top:bottom] = band[top - first : bottom - first]
    sky = int(crests.any(axis=1).argmax())  # the rows above the first crest are not worth labelling
    return _pieces(crests[sky:], np.linalg.inv(homography) @ ((1, 0, 0), (0, 1, sky), (0, 0, 1)), axis=1)


def _crests_in_view(view: Array, side: int, contrast: float) -> Array:
    return _crests(view, side, contrast) & cv2.erode((view > 0).view(np.uint8), np.ones((3, 3 * side | 1), np.uint8))


def _crests(image: Array, side: int, contrast: float) -> Array:
    """uint8: the middles of upright stripes that are brighter than the plain ground `side` columns to both sides."""
    smooth = cv2.blur(image, (side // 2 | 1, 3))
    wide = cv2.copyMakeBorder(smooth, 0, 0, 2 * side, 2 * side, cv2.BORDER_REPLICATE)
    far_left, left, _, right, far_right = (wide[:, k * side :][:, : image.shape[1]] for k in range(5))
    height = smooth - cv2.max(left, right)
    rough = cv2.blur(cv2.min(cv2.absdiff(left, far_left), cv2.absdiff(right, far_right)), (side | 1, 9))
    is_peak = height >= cv2.dilate(height, np.ones((1, side | 1), np.uint8))
    return (is_peak & (height > contrast + _OVER_CLUTTER * rough)).view(np.uint8)


def _pieces(crests: Array, H_ground_crest: Array, axis: int) -> Array:
    """(n, 2, 2) ends of the straight pieces of connected crests that run mainly along the ground's `axis`."""
    found = cv2.findNonZero(crests)
    if found is None:
        return np.empty((0, 2, 2))
    places: Array = found.reshape(-1, 2)
    _, labels = cv2.connectedComponents(cv2.dilate(crests, np.ones((3, 3), np.uint8)))
    points = mapped(H_ground_crest, places.astype(float))
    near = np.abs(points[:, 1]) < HALF_WIDTH
    stripes, along, across = labels[places[near, 1], places[near, 0]], points[near, axis], points[near, 1 - axis]
    if not len(stripes):
        return np.empty((0, 2, 2))

    _, stripes = np.unique(stripes, return_inverse=True)
    low, high = (end[stripes] for end in _spans(stripes, along))
    share = (along - low) / (high - low + 1e-6)
    _, pieces = np.unique(stripes + 1j * np.floor(share * np.ceil((high - low) / _PIECE)), return_inverse=True)

    def mean(values: Array) -> Array:
        return np.bincount(pieces, values) / np.bincount(pieces)

    middles, offsets = mean(along), mean(across)
    u, v = along - middles[pieces], across - offsets[pieces]
    slopes = mean(u * v) / (mean(u * u) + 1e-9)
    misfits = np.sqrt(mean(np.square(v - slopes[pieces] * u)) / (1 + slopes**2))
    limits = np.column_stack(_spans(pieces, along))
    ends = np.stack((limits, offsets[:, None] + slopes[:, None] * (limits - middles[:, None])), axis=2)
    good = (misfits < _CROOKED[axis]) & (np.abs(slopes) < 1.2) & (limits[:, 1] - limits[:, 0] > _SHORTEST)
    return ends[good][..., :: 1 - 2 * axis]


def _spans(groups: Array, values: Array) -> tuple[Array, Array]:
    """The least and the greatest value of each group. Groups are numbered from 0 without gaps."""
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return np.minimum.reduceat(values[order], firsts), np.maximum.reduceat(values[order], firsts)
