"""The patches that are being followed: the images that they were cut from, and their landmarks."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.edges import Edges
from vo_ros.frontend.patch_alignment import follow_patches
from vo_ros.frontend.patches import refine_disparities
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.pas.patch_choice import choose_edges
from vo_ros.odometry.pas.patch_geometry import predict_patches, sift_patches, weigh_disparities
from vo_ros.odometry.pas.window import Sightings, Window
from vo_ros.sensors.cameras import RectifiedRig

_PLACE_FLOOR = 0.15  # px; the least standard deviation of a patch's place
_DISPARITY_FLOOR = 0.3  # px; wider, because a landmark's disparity errs the same way in every keyframe
# A calibration fits worst toward the image's corners, and its error repeats in every frame instead of averaging out.
_RIM_PLACE_ERROR, _RIM_DISPARITY_ERROR = 1.5, 2.0  # px
_LEAST_DISPARITY = 0.05  # px; a patch at infinity gets this one
_OWN_INFORMATION = np.eye(2).ravel() / _PLACE_FLOOR**2  # of a patch's place in the keyframe that it is cut from


class Matches(NamedTuple):
    """The patches that were found in one image."""

    patches: Array  # (n,) indices
    found: Array  # (n, 6) pixel and its 2x2 information
    in_view: int  # patches that were looked for

    def where(self, mask: Array) -> "Matches":
        return Matches(self.patches[mask], self.found.compress(mask, axis=0), self.in_view)


NO_MATCHES = Matches(np.empty(0, np.int64), np.empty((0, 6)), 0)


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
        self._patches = np.empty((0, 4))  # the host's place in the ring, and the pixel and disparity there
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
        T_camera_world, scale, count = invert(pose), 0.5**level, len(chosen)
        expected, sources, found = np.empty((count, 2)), np.empty((count, 7)), np.empty((count, 6))
        landmarks, patches = self.landmarks.take(chosen, axis=0), self._patches.take(chosen, axis=0)
        hosts = T_camera_world @ self._host_poses
        predict_patches(self._intrinsics, hosts, T_camera_world, landmarks, patches, expected, sources)
        follow_patches(self._images[level], pyramid[level], scale, sources, expected, _PLACE_FLOOR, found)
        indices, shifts = chosen.copy(), np.zeros(count + 1)
        count, in_view = sift_patches(self._image_size, _RIM_PLACE_ERROR, expected, indices, found, shifts)
        shifts[:count].sort()
        return Matches(indices[:count], found[:count], in_view), scale * shifts.item(count // 2)

    def add_keyframe(
        self, pyramid: list[Array], right: Array, edges: Edges, pose: Array, step: tuple[Array, Array], kept: Matches
    ) -> Array:
        """Carry the `kept` patches on, cut new ones at `edges`, adjust the window and return the adjusted pose."""
        slot, old = self._store_images(pyramid), len(kept.patches)
        values, disparities = self._measure(pyramid[0], right, edges, pose, kept)
        patches = np.empty((len(values), 4))
        patches[:, 0], patches[:, 1:3], patches[:, 3] = slot, values[:, :2], disparities
        # A patch whose host has just left the ring is cut anew from this keyframe.
        hosted = self._patches.take(kept.patches, axis=0)
        np.copyto(patches[:old], hosted, where=hosted[:, :1] != slot)
        np.copyto(values[:, 2:6], _OWN_INFORMATION, where=patches[:, :1] == slot)

        new_landmarks = transform(pose, self._rig.triangulate(values[old:, :2], disparities[old:]))
        new_indices = len(self._window.landmarks) + np.arange(len(new_landmarks))
        sightings = Sightings(np.concatenate((self._indices[kept.patches], new_indices)), values)
        indices = self._window.add(pose, step, sightings, new_landmarks)

        agree = self._window.adjust()
        self._patches, self._indices = patches.compress(agree, axis=0), indices[agree]
        self.landmarks = self._window.landmarks.take(self._indices, axis=0)
        self.proven = int(np.count_nonzero(agree[:old]))
        slots = np.arange(self._keyframes - len(self._window.poses), self._keyframes) % self._size
        self._host_poses[slots] = self._window.poses
        return self.newest_pose

    def _store_images(self, pyramid: list[Array]) -> int:
        if not self._images:
            self._images = [np.zeros((self._size, *image.shape), np.uint8) for image in pyramid]
        slot = self._keyframes % self._size
        for ring, image in zip(self._images, pyramid, strict=True):
            ring[slot] = image
        self._keyframes += 1
        return slot

    def _measure(self, left: Array, right: Array, edges: Edges, pose: Array, kept: Matches) -> tuple[Array, Array]:
        """The values of this keyframe's `Sightings`, kept patches before new ones, and their true disparities."""
        old, offset = len(kept.patches), self._window.disparity_offset.value
        new = choose_edges(left, edges.pixels, kept.found[:, :2].copy(), self._patch_count)
        values = np.empty((old + len(new), 8))
        # New patches lie between whole pixels, so that they are cut without blur.
        values[:old, :6], values[old:, :2] = kept.found, np.floor(edges.pixels.take(new, axis=0)) + 0.5
        depths = (self.landmarks.take(kept.patches, axis=0) - pose[:3, 3]) @ pose[:3, 2]
        expected = np.concatenate((self._rig.focal * self._rig.baseline / depths + offset, edges.disparities[new]))
        values[:, 6], values[:, 7] = refine_disparities(left, right, values[:, :2], expected)
        weigh_disparities(self._image_size, _DISPARITY_FLOOR, _RIM_DISPARITY_ERROR, values)

        usable = values[:, 7] > 0
        disparities = np.maximum(np.where(usable, values[:, 6], expected) - offset, _LEAST_DISPARITY)
        usable[:old] = True
        return values.compress(usable, axis=0), disparities[usable]
