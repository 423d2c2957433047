"""The patches that are being followed: their keyframes' images, their planes and their landmarks."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.edges import Edges
from vo_ros.frontend.patch_alignment import follow_patches
from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.pas.patch_geometry import disparity_floors, predict_patches, sift_patches
from vo_ros.odometry.pas.patch_stereo import fill_gaps, fit_planes, rate_patches
from vo_ros.odometry.pas.window import Sightings, Window

_PLACE_FLOOR = 0.15  # px; the least standard deviation of a patch's place
_DISPARITY_FLOOR = 0.3  # px; wider, because a landmark's disparity errs the same way in every keyframe
# A calibration fits worst toward the image's corners, and its error repeats in every frame instead of averaging out.
_RIM_PLACE_ERROR, _RIM_DISPARITY_ERROR = 1.5, 2.0  # px
_LEAST_DISPARITY = 0.05  # px; a patch at infinity gets this one
_MAX_STRETCH = 1.4  # of a patch along either axis, before it is cut anew from a later keyframe
_OWN_INFORMATION = np.eye(2).ravel() / _PLACE_FLOOR**2  # of a patch's place in the keyframe that it is cut from


class Matches(NamedTuple):
    """The patches that were found in one image."""

    patches: Array  # (n,) indices
    found: Array  # (n, 6) pixel and its 2x2 information
    sources: Array  # (n, 7) as `follow_patches` takes them
    in_view: int  # patches that were looked for

    def where(self, mask: Array) -> "Matches":
        found, sources = self.found.compress(mask, axis=0), self.sources.compress(mask, axis=0)
        return Matches(self.patches[mask], found, sources, self.in_view)


class PatchMap:
    """A patch stays with the keyframe that it was cut from, its host, so that following it gathers no drift."""

    def __init__(self, rig: RectifiedRig, patch_count: int, window_size: int) -> None:
        self._rig, self._patch_count, self._size = rig, patch_count, window_size
        self._intrinsics = (float(rig.focal), float(rig.cx), float(rig.cy), float(rig.baseline))
        self._image_size = (int(rig.width), int(rig.height))
        self._images: list[Array] = []  # by level: (window size, height, width), a ring of keyframes
        self._host_poses = np.tile(np.eye(4), (window_size, 1, 1))
        self._window = Window(rig, window_size)
        self.clear()

    def clear(self) -> None:
        self._window.clear()
        self._keyframes = 0
        self._patches = np.empty((0, 6))  # as `predict_patches` takes them
        self._indices = np.empty(0, np.int64)  # of each patch's landmark in the window
        self.landmarks = np.empty((0, 3))  # of each patch, in the world
        self.proven = 0  # the first so many patches have agreed with a later keyframe, so they stand still

    def __len__(self) -> int:
        return len(self._patches)

    @property
    def newest_pose(self) -> Array:
        return self._window.poses[-1]

    def follow(self, pyramid: list[Array], level: int, pose: Array, chosen: Array) -> tuple[Matches, float]:
        """Look for the `chosen` patches around where `pose` puts them. Also gives their median shift at `level`."""
        T_camera_world, scale = invert(pose), 0.5**level
        expected, sources, found = (np.empty((len(chosen), columns)) for columns in (2, 7, 6))
        landmarks, patches = self.landmarks.take(chosen, axis=0), self._patches.take(chosen, axis=0)
        hosts = T_camera_world @ self._host_poses
        predict_patches(self._intrinsics, hosts, T_camera_world, landmarks, patches, expected, sources)
        follow_patches(self._images[level], pyramid[level], scale, sources, expected, _PLACE_FLOOR, found)
        indices, shifts = chosen.copy(), np.zeros(len(chosen) + 1)
        count, in_view = sift_patches(self._image_size, _RIM_PLACE_ERROR, expected, indices, found, sources, shifts)
        shifts[:count].sort()
        return Matches(indices[:count], found[:count], sources[:count], in_view), scale * shifts.item(count // 2)

    def add_keyframe(
        self, pyramid: list[Array], right: Array, edges: Edges, pose: Array, step: tuple[Array, Array], kept: Matches
    ) -> Array:
        """Carry the `kept` patches on, cut new ones at `edges`, adjust the window and return the adjusted pose."""
        slot = self._store_images(pyramid)
        old = len(kept.patches)
        new = self._choose_edges(pyramid[0], edges, kept.found[:, :2].copy())
        here, values = self._measure(pyramid[0], right, pose, kept, edges.pixels[new], edges.disparities[new])
        here[:, 0] = slot

        # A patch moves to this keyframe when its host leaves the window or no longer shows it alike.
        stereo = values[:, 7] > 0
        patches = np.concatenate((self._patches.take(kept.patches, axis=0), here[old:]))
        moves = patches[:, 0] == slot
        moves[:old] |= np.abs(np.log(np.abs(kept.sources[:, (3, 6)]) + 1e-9)).max(axis=1, initial=0) > np.log(
            _MAX_STRETCH
        )
        patches[moves], values[moves, 2:6] = here[moves], _OWN_INFORMATION

        usable = stereo.copy()
        usable[:old] = True
        patches, values = patches.compress(usable, axis=0), values.compress(usable, axis=0)
        new_landmarks = transform(pose, self._rig.triangulate(patches[old:, 1:3], patches[old:, 3]))
        indices = np.concatenate(
            (self._indices[kept.patches], len(self._window.landmarks) + np.arange(len(new_landmarks)))
        )
        indices = self._window.add(pose, step, Sightings(indices, values), new_landmarks)

        agree = self._window.adjust()
        self._patches, self._indices = patches.compress(agree, axis=0), indices[agree]
        self.landmarks = self._window.landmarks.take(self._indices, axis=0)
        self.proven = int(np.count_nonzero(agree[:old]))
        self._host_poses[np.arange(self._keyframes - len(self._window.poses), self._keyframes) % self._size] = (
            self._window.poses
        )
        return self.newest_pose

    def _store_images(self, pyramid: list[Array]) -> int:
        if not self._images:
            self._images = [np.zeros((self._size, *image.shape), np.uint8) for image in pyramid]
        slot = self._keyframes % self._size
        for ring, image in zip(self._images, pyramid, strict=True):
            ring[slot] = image
        self._keyframes += 1
        return slot

    def _choose_edges(self, image: Array, edges: Edges, taken: Array) -> Array:
        """Indices of the edges that make the best patches where the image has none yet."""
        merits = np.empty(len(edges))
        rate_patches(image, edges.pixels, merits)
        order = np.argsort(-merits, kind="stable")[: np.count_nonzero(merits > 0)]
        chosen = np.zeros(len(order), bool)
        fill_gaps(taken, edges.pixels.take(order, axis=0), self._rig.width, self._rig.height, self._patch_count, chosen)
        return order[chosen]

    def _measure(
        self, left: Array, right: Array, pose: Array, kept: Matches, pixels: Array, disparities: Array
    ) -> tuple[Array, Array]:
        """The kept patches and new ones at `pixels`, as patches of this keyframe and as its sightings' values."""
        old, offset = len(kept.patches), self._window.disparity_offset.value
        depths = transform(invert(pose), self.landmarks.take(kept.patches, axis=0))[:, 2]
        planes = np.zeros((old + len(pixels), 3))
        planes[:, 0] = np.concatenate((self._rig.focal * self._rig.baseline / depths + offset, disparities))
        planes[:old, 1:] = self._patches[kept.patches, 4:]
        # New patches lie on whole pixels, so that they are cut without blur.
        pixels = np.concatenate((kept.found[:, :2], np.floor(pixels) + 0.5))
        floors, information = np.empty((2, len(pixels)))
        disparity_floors(self._image_size, pixels, _DISPARITY_FLOOR, _RIM_DISPARITY_ERROR, floors)
        fit_planes(left, right, pixels, floors, planes, information)

        values = np.empty((len(pixels), 8))
        values[:old, :6], values[old:, :2], values[:, 6], values[:, 7] = (
            kept.found,
            pixels[old:],
            planes[:, 0],
            information,
        )
        planes[:, 0] = np.maximum(planes[:, 0] - offset, _LEAST_DISPARITY)
        return np.column_stack((np.zeros(len(pixels)), pixels, planes)), values
