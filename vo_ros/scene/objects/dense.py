"""Song's dense tracking: the best corner of each bucket of a box, carried along by the flow inside that box."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import transform
from vo_ros.scene.correlation import describe, sample
from vo_ros.scene.objects.alignment import Pyramid
from vo_ros.scene.objects.cuboids import NEAREST
from vo_ros.scene.objects.features import Features, Found
from vo_ros.scene.objects.flow import epipolar_flow
from vo_ros.scene.objects.window import Window

_BUCKETS = 8  # along each side of a box
_LONGEST_SIDE = 128  # samples of the flow; a larger box is tracked on a coarser level
_QUALITY = 0.001  # of the best Harris response, which goes with the fourth power of contrast
_LEAST_CORRELATION = 0.9
_FLOW_SIGMA = 4.0  # px; the flow's errors add up along a track, and neighbours share them
_ACROSS_SIGMA = 8.0  # px; across its line, every point only repeats the motion that drew the line


class DenseFeatures(Features):
    most_live, most_points = _BUCKETS**2, _BUCKETS**2
    first_sigma = _FLOW_SIGMA

    def _find(self, window: Window, live: Array, before: Pyramid, image: Pyramid, motion: Array) -> Found:
        box, pixels = window.views["box"][-2], window.pixels[-2, live]
        level = int(np.clip(np.ceil(np.log2((box[2:] - box[:2]).max() / _LONGEST_SIDE)), 0, len(image.levels) - 1))
        scale = 2**level
        first, last = (box[:2] / scale).astype(int), (box[2:] / scale).astype(int)
        template = before.levels[level][first[1] : last[1] + 1, first[0] : last[0] + 1]
        grid = scale * (first + np.indices(template.shape)[::-1].reshape(2, -1).T)
        starts, steps = (each.reshape(*template.shape, 2) for each in self._lines(window, grid, motion)[:2])
        flow = epipolar_flow(template, image.levels[level], starts / scale, steps)

        starts, steps, depths = self._lines(window, pixels, motion)
        found = starts + scale * sample(flow, pixels / scale - first)[:, None] * steps
        # A track stays only while it looks as it did when it began, at its present size.
        zooms = self._first_depths[live] / depths
        middles = np.full_like(pixels, self._patches.shape[1] // 2)
        looks = np.vstack(
            [describe(*each, np.ones(1)) for each in zip(self._patches[live], middles[:, None], strict=True)]
        )
        good = (looks * describe(image.grey, found, zooms)).sum(axis=1) > _LEAST_CORRELATION
        along = steps[:, :, None] * steps[:, None]
        return Found(found, good, _FLOW_SIGMA**2 * along + _ACROSS_SIGMA**2 * (np.eye(2) - along))

    def _lines(self, window: Window, pixels: Array, motion: Array) -> tuple[Array, Array, Array]:
        """Where pixels of the cuboid's surface go, the unit directions of their epipolar lines, and their depths."""
        moved = transform(motion @ window.T_camera_object(-2), self._on_surface(window, -2, pixels))
        moved[:, 2] = np.maximum(moved[:, 2], NEAREST)
        epipole = motion[:3, 3]
        steps = moved[:, :2] / moved[:, 2:] * epipole[2] - epipole[:2]
        return self._rig.project(moved), steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-9), moved[:, 2]

    def _corners(self, grey: Array, area: Array, taken: Array) -> Array:
        left, top, right, bottom = np.rint(area).astype(int)
        responses = cv2.cornerHarris(grey[top : bottom + 1, left : right + 1], 3, 3, 0.04)
        strong = np.argwhere(responses > max(_QUALITY * responses.max(), 0.0))
        pixels = strong[np.argsort(-responses[tuple(strong.T)], kind="stable"), ::-1] + (left, top)
        cells = np.clip((np.vstack((taken, pixels)) - area[:2]) / (area[2:] - area[:2]) * _BUCKETS, 0, _BUCKETS - 1)
        _, firsts = np.unique(cells.astype(int) @ (1, _BUCKETS), return_index=True)
        return pixels[np.sort(firsts[firsts >= len(taken)]) - len(taken)].astype(float)
