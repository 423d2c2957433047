"""A drive cut into short clips, each with corners followed through both raw images of a few keyframes.

Clips share no frame, so some can be kept out of the fit, and their scatter tells how sure the fit is.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree

from vo_ros.analysis.calibrate.templates import RADIUS, Found, Templates, smoothed, warps_at
from vo_ros.analysis.check.stereo import LEAST_MATCHES
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.matches import follow, levelled, match_anywhere

LEFT, RIGHT = 0, 1
_KEYFRAMES = 8  # of a whole clip
_LEAST_KEYFRAMES = 3
_KEYFRAME_FLOW = 0.04  # rad by which a quarter of the corners have moved since the last keyframe
_KEYFRAME_LOSS = 0.4  # share of the corners lost since then
_LONGEST_PAUSE = to_stamp(5.0)  # between two frames of a clip
_CORNERS, _FEW_CORNERS = 400, 2 * LEAST_MATCHES
_CORNER_QUALITY = 0.003  # of the strongest corner
_CORNER_ROOM = 2.0  # the image's area over that of all corners' own squares
_NEIGHBOURS = 3  # matches whose disparity a corner starts from


class Observations(NamedTuple):
    keyframes: Array  # (n,) int
    cameras: Array  # (n,) LEFT or RIGHT
    points: Array  # (n,) int
    pixels: Array  # (n, 2) in the raw image
    weights: Array  # (n, 2, 2) 1/px

    def where(self, kept: Array) -> "Observations":
        return Observations(*(field[kept] for field in self))


class Clip(NamedTuple):
    """Each point is first seen by both cameras at once."""

    stamps: list[int]  # of the keyframes
    seen: Observations

    def with_points(self, kept: Array) -> "Clip":
        """Only the points that a bool array marks, numbered anew."""
        seen = self.seen.where(kept[self.seen.points])
        return Clip(self.stamps, seen._replace(points=np.cumsum(kept)[seen.points] - 1))

    def pairs(self) -> tuple[Array, Array]:
        """The rows of `seen` in which the left and the right camera saw one point at one instant."""
        keys = self.seen.points * len(self.stamps) + self.seen.keyframes
        left, right = (np.flatnonzero(self.seen.cameras == camera) for camera in (LEFT, RIGHT))
        _, in_left, in_right = np.intersect1d(keys[left], keys[right], return_indices=True)
        return left[in_left], right[in_right]


class ClipCutter:
    """Takes raw stereo frames. Of the calibration it uses only `focal`, to say how far is far enough to move."""

    def __init__(self, focal: float, ignored: Array | None = None) -> None:
        self.clips: list[Clip] = []
        self.frames = 0
        self.bare_frames = 0  # in which too few corners could be followed
        self._focal, self._ignored = focal, ignored
        self._last: tuple[int, Array] | None = None  # stamp and levelled left image
        self._begin()

    def add(self, frame: Frame) -> None:
        image, last = levelled(frame.left), self._last
        self._last, self.frames = (frame.stamp, image), self.frames + 1
        if self._stamps and last is not None:
            self._warps[:, :, 2], is_found = follow(last[1], image, self._pixels)
            self._keep(is_found)
            if len(self._points) < LEAST_MATCHES or not 0 < frame.stamp - last[0] <= _LONGEST_PAUSE:
                self.end_clip()
        if not self._stamps or self._has_moved():
            self._add_keyframe(frame, image)
        self.bare_frames += len(self._points) < _FEW_CORNERS
        if len(self._stamps) == _KEYFRAMES:
            self.end_clip()

    def end_clip(self) -> None:
        if len(self._stamps) >= _LEAST_KEYFRAMES:
            seen = Observations(*map(np.concatenate, zip(*self._seen, strict=True)))
            clip = Clip(self._stamps, seen).with_points(np.bincount(seen.points) > 2)  # more than one pair
            if len(clip.seen.points) >= LEAST_MATCHES * len(self._stamps):
                self.clips.append(clip)
        self._begin()

    def _begin(self) -> None:
        self._stamps: list[int] = []
        self._seen: list[Observations] = []
        self._points, self._named = np.empty(0, int), 0
        self._at_keyframe, self._count_at_keyframe = np.empty((0, 2)), 0
        self._warps = warps_at(self._at_keyframe)
        self._templates = Templates.cut(np.empty((0, 0)), self._at_keyframe)

    @property
    def _pixels(self) -> Array:
        return np.ascontiguousarray(self._warps[:, :, 2])

    def _keep(self, kept: Array) -> None:
        self._points, self._warps, self._at_keyframe = self._points[kept], self._warps[kept], self._at_keyframe[kept]
        self._templates = self._templates.where(kept)

    def _has_moved(self) -> bool:
        flow = np.percentile(np.linalg.norm(self._pixels - self._at_keyframe, axis=1), 75)
        is_thinned = len(self._points) < (1 - _KEYFRAME_LOSS) * self._count_at_keyframe
        return bool(flow > _KEYFRAME_FLOW * self._focal or is_thinned)

    def _add_keyframe(self, frame: Frame, image: Array) -> None:
        assert frame.right is not None
        smooth, named = smoothed(frame.left), self._named
        self._add_corners(smooth)
        left = self._templates.find(smooth, self._warps)
        self._warps = left.warps
        right = self._find_right(image, frame.right)
        kept = left.is_found & (right.is_found | (self._points < named))  # a new point needs a depth
        for camera, found, rows in ((LEFT, left, kept), (RIGHT, right, kept & right.is_found)):
            labels = (np.full(rows.sum(), label) for label in (len(self._stamps), camera))
            places = found.warps[rows, :, 2].astype(float)
            self._seen.append(Observations(*labels, self._points[rows], places, found.weights[rows]))  # type: ignore[call-arg]
        self._stamps.append(frame.stamp)
        self._at_keyframe, self._count_at_keyframe = self._pixels, int(kept.sum())
        self._keep(kept)

    def _add_corners(self, image: Array) -> None:
        if (wanted := _CORNERS - len(self._points)) <= 0:
            return
        spacing, rim = round(np.sqrt(image.size / _CORNERS) / _CORNER_ROOM), RADIUS + 2
        free = np.zeros(image.shape, np.uint8)
        free[rim:-rim, rim:-rim] = 1 if self._ignored is None else ~self._ignored[rim:-rim, rim:-rim]
        for pixel in np.rint(self._pixels).astype(int).tolist():
            cv2.circle(free, pixel, spacing, 0, cv2.FILLED)
        found = cv2.goodFeaturesToTrack(image, wanted, _CORNER_QUALITY, spacing, mask=free, blockSize=RADIUS)
        pixels = np.empty((0, 2)) if found is None else found.reshape(-1, 2)
        self._points = np.r_[self._points, self._named + np.arange(len(pixels))]
        self._named += len(pixels)
        self._warps = np.concatenate((self._warps, warps_at(pixels)))
        self._templates = self._templates.joined(Templates.cut(image, pixels))

    def _find_right(self, left: Array, right: Array) -> Found:
        """Rows cannot be trusted yet, so each corner starts from the shift of the distinct matches around it."""
        other, pixels = levelled(right), self._pixels
        guesses, is_followed = pixels, np.zeros(len(pixels), bool)
        if left.shape == right.shape and len((matches := match_anywhere(left, other)).first) >= _NEIGHBOURS:
            nearest = KDTree(matches.first).query(pixels, _NEIGHBOURS)[1]
            guesses, is_followed = follow(left, other, pixels, pixels - np.median(matches.shifts[nearest], axis=1))
        found = self._templates.find(smoothed(right), warps_at(guesses, self._warps[:, :, :2]))
        return found._replace(is_found=found.is_found & is_followed)
