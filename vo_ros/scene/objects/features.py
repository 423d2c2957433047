"""Features on one object: the object is aligned as a whole, and then each is sought along its epipolar line."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.patches import PATCH_RADIUS, align_patches, cut_patches
from vo_ros.geometry.poses import invert, transform
from vo_ros.scene.correlation import describe
from vo_ros.scene.objects.alignment import Pyramid, align
from vo_ros.scene.objects.cuboids import NEAREST, project, surface_points
from vo_ros.scene.objects.window import Window
from vo_ros.sensors.boxes import Box, inside_boxes
from vo_ros.sensors.cameras import RectifiedRig

_LEAST_SIDE = 20.0  # px of a box with features
_MARGINS = np.array([0.15, 0.15, -0.15, -0.2])  # of a box, which show mostly background and shadow
_GRID = np.indices((20, 14)).reshape(2, -1).T / (19, 13)  # where the object is aligned
_LEAST_VISIBLE = 0.25  # of that grid
_QUALITY = 0.05  # of the best corner
_DEPTH_STEPS = np.linspace(-0.35, 0.35, 9)  # of the object's length, around the depth that is expected
_MOST_ZOOM = 1.5  # either way, after which a patch no longer fits
_OFF_THE_LINE = 2.0  # px
_PIXEL_SIGMA = 0.7  # px; paint reflects, and the odometry shakes
_MISFIT = 4.0  # standard deviations


class Found(NamedTuple):
    pixels: Array  # (n, 2)
    good: Array  # (n,) bool
    covariances: Array  # (n, 2, 2)


class Features:
    """Keeps the points of a `Window`, and the patch with which each began."""

    most_live, most_points = 12, 24  # that are followed at once, and with those that were lost
    first_sigma = _PIXEL_SIGMA

    def __init__(self, rig: RectifiedRig) -> None:
        self._rig = rig
        self._patches = np.empty((0, 2 * PATCH_RADIUS + 1, 2 * PATCH_RADIUS + 1), np.uint8)
        self._first_depths = np.empty(0)
        self._before: Pyramid | None = None
        self._grid = np.empty((0, 2))

    def follow(self, window: Window, image: Pyramid) -> None:
        """Find the features of the last view but one in the newest."""
        if self._before is None or len(window) < 2 or not (live := np.flatnonzero(window.is_seen[-2])).size:
            return
        rig, T_before_object = self._rig, window.T_camera_object(-2)
        surface = transform(T_before_object, self._on_surface(window, -2, self._grid))
        motion = align(rig, self._before, image, surface, window.T_camera_object() @ invert(T_before_object))
        if motion is None:
            return
        T_level_object = invert(window.views["T_camera_level"][-1]) @ motion @ T_before_object
        window.poses[-1, :3] = T_level_object[:3, 3]
        pixels, good, covariances = self._find(window, live, self._before, image, motion)
        window.pixels[-1, live[good]] = pixels[good]
        window.sharpness[-1, live[good]] = np.linalg.cholesky(np.linalg.inv(covariances[good])).transpose(0, 2, 1)

    def _find(self, window: Window, live: Array, before: Pyramid, image: Pyramid, motion: Array) -> Found:
        """The `live` points in `image`. `motion` takes the object from the earlier camera's frame to this one's."""
        rig, T_before_object, pixels = self._rig, window.T_camera_object(-2), window.pixels[-2, live]
        depths = np.maximum(transform(T_before_object, window.points[live])[:, 2:], NEAREST)
        tried = rig.rays(pixels)[:, None] * (depths + window.size[0] * _DEPTH_STEPS)[..., None]
        tried = transform(motion, tried)
        tried[..., 2] = np.maximum(tried[..., 2], NEAREST)
        line = rig.project(tried.reshape(-1, 3)).reshape(len(live), -1, 2)
        looks = describe(before.grey, pixels, np.ones(len(live)))
        best = (describe(image.grey, line, depths / tried[..., 2]) @ looks[..., None]).argmax(axis=1)[:, 0]
        starts = line[np.arange(len(live)), best]

        shrinkage = tried[:, len(_DEPTH_STEPS) // 2, 2] / self._first_depths[live]
        found = align_patches(self._patches[live], image.grey, starts, shrinkage[:, None, None] * np.eye(2))
        good = found.found & (np.linalg.norm(found.pixels - starts, axis=1) < _OFF_THE_LINE)
        good &= np.abs(np.log(shrinkage)) < np.log(_MOST_ZOOM)
        information = np.where(good[:, None, None], found.information, 0.0) + 1e-3 * np.eye(2)
        return Found(found.pixels, good, np.linalg.inv(information) + _PIXEL_SIGMA**2 * np.eye(2))

    def renew(self, window: Window, image: Pyramid, hiding: Sequence[Box]) -> None:
        """After the fit: drop the points that do not move with the object, and find new ones outside `hiding`."""
        box = window.views["box"][-1]
        inner = box + _MARGINS * np.tile(box[2:] - box[:2], 2)
        grid = inner[:2] + _GRID * (inner[2:] - inner[:2])
        self._before, self._grid = image, grid[~inside_boxes(grid, hiding)]
        is_clear = len(self._grid) > _LEAST_VISIBLE * len(grid) and (box[2:] - box[:2]).min() > _LEAST_SIDE
        self._prune(window, is_clear, hiding)
        taken = window.pixels[-1, window.is_seen[-1]]
        if is_clear and len(taken) <= self.most_live * 2 // 3:
            pixels = self._corners(image.grey, inner, taken)
            is_usable = inside(pixels, image.grey.shape, PATCH_RADIUS) & ~inside_boxes(pixels, hiding)
            pixels = pixels[is_usable][: self.most_live - len(taken)]
            points = self._on_surface(window, -1, pixels)
            window.add_points(points, pixels, 1 / self.first_sigma)
            self._patches = np.concatenate((self._patches, cut_patches(image.grey, pixels)))
            self._first_depths = np.append(self._first_depths, transform(window.T_camera_object(), points)[:, 2])

    def forget(self, window: Window) -> None:
        self._keep(window, np.empty(0, int))

    def _prune(self, window: Window, is_clear: bool, hiding: Sequence[Box]) -> None:
        if not len(window.points):
            return
        seen = project(self._rig, window.views["T_camera_level"], window.poses, window.points)
        misfits = np.linalg.norm(window.sharpness @ (seen.pixels - window.pixels)[..., None], axis=(2, 3))
        window.sharpness[-1, inside_boxes(window.pixels[-1], hiding) | (not is_clear)] = 0.0
        live, views = window.is_seen[-1], window.is_seen.sum(axis=0)
        worth = np.where(live, np.inf, views) * 1.0
        worth[(misfits.max(axis=0) > _MISFIT) | (~live & (views < 3))] = 0.0
        kept = np.sort(np.argsort(-worth, kind="stable")[: min(self.most_points, np.count_nonzero(worth))])
        self._keep(window, kept)

    def _corners(self, grey: Array, area: Array, taken: Array) -> Array:
        """(n, 2) whole pixels in `area` and away from the `taken` ones, the best first."""
        left, top, right, bottom = np.rint(area).astype(int)
        spacing = max(4.0, 0.5 * np.sqrt((right - left) * (bottom - top) / self.most_live))
        found = cv2.goodFeaturesToTrack(grey[top : bottom + 1, left : right + 1], 4 * self.most_live, _QUALITY, spacing)
        pixels = np.empty((0, 2)) if found is None else found[:, 0].astype(float) + np.array([left, top])
        return pixels[(np.linalg.norm(pixels[:, None] - taken, axis=2) > spacing).all(axis=1)]

    def _keep(self, window: Window, kept: Array) -> None:
        window.keep_points(kept)
        self._patches, self._first_depths = self._patches[kept], self._first_depths[kept]

    def _on_surface(self, window: Window, view: int, pixels: Array) -> Array:
        T_object_camera = invert(window.T_camera_object(view))
        return surface_points(T_object_camera[:3, 3], self._rig.rays(pixels) @ T_object_camera[:3, :3].T, window.size)


def warm_up(grey: Array) -> None:
    """Load or compile the kernel that features need."""
    middle = np.array([grey.shape[::-1]]) // 2
    align_patches(cut_patches(grey, middle), grey, middle)
