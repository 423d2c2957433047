"""The patches that are being followed: the images that they were cut from, and their landmarks."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.backend.landmarks import Keyframe, LandmarkMap
from vo_ros.base.arrays import Array
from vo_ros.frontend.depth_samples import sample_disparities
from vo_ros.frontend.edges import Edges
from vo_ros.frontend.patch_alignment import follow_patches
from vo_ros.frontend.patches import Disparities, refine_disparities
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.pas.edge_cloud import near_disparity
from vo_ros.odometry.pas.movers import among
from vo_ros.odometry.pas.patch_choice import choose_edges, choose_loners
from vo_ros.odometry.pas.patch_geometry import (
    in_view,
    innovations,
    keep_found,
    predict_patches,
    weigh_disparities,
)
from vo_ros.odometry.pas.pyramids import Pyramid, PyramidRing
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import NO_MASK, Mask
from vo_ros.sensors.shutter import Readout

_PLACE_FLOOR = 0.15  # px; the least standard deviation of a patch's place
_DISPARITY_FLOOR = 0.3  # px; wider, because a landmark's disparity errs the same way in every keyframe
# A calibration fits worst toward the image's corners, and its error repeats in every frame instead of averaging out.
_RIM_PLACE_ERROR, _RIM_DISPARITY_ERROR = 1.5, 2.0  # px
_LEAST_DISPARITY = 0.05  # px; a patch at infinity gets this one
_OUT_OF_VIEW = -100.0  # px; a patch that is expected there is not looked for
_MOVING_SHARE = 0.75  # of the last keyframe's patches around a new one; if more have failed, it is marked as moving
_MOST_FAILING = 0.2  # of all patches in view, where nothing moves
_LONER_SHARE = 1 / 3  # of the wanted patches; so many are added in empty parts of space, where something may move
_CUBE_SHARE = 1 / 3  # of the near depth; the side of such a part
# Behind a trolley so many patches stay that new things would get none, so every so many make room.
_STUCK_SHARE, _THINNING = 0.9, 4
_CROWDING_DEPTH = 4.0  # m; from farther away, a person or a trolley leaves the room enough patches
_BLURRING_FLOW, _MOST_BLUR = 550.0, 4.0  # px/s at which blur may shift a patch by 1 px, and px


class Patches(NamedTuple):
    """A patch stays with the keyframe that it was cut from, its host, so that following it gathers no drift."""

    ids: Array  # (n,) of their landmarks, increasing
    hosts: Array  # (n,) places in the ring of keyframes
    pixels: Array  # (n, 2) in the host, as recorded
    disparities: Array  # (n,) there
    moving: Array  # (n,) cut where the keyframe before saw something move; no fit rests on those

    def take(self, rows: Array) -> "Patches":
        return Patches(*(column.take(rows, axis=0) for column in self))


class Matches(NamedTuple):
    """The patches that were found in one image."""

    patches: Array  # (n,) indices
    pixels: Array  # (n, 2) at the frame's stamp
    information: Array  # (n, 2, 2) 1/px^2

    def where(self, mask: Array) -> "Matches":
        rows = mask.nonzero()[0]
        if len(rows) == len(mask):
            return self
        return Matches(self.patches.take(rows), self.pixels.take(rows, axis=0), self.information.take(rows, axis=0))

    def joined(self, other: "Matches") -> "Matches":
        order = np.concatenate((self.patches, other.patches)).argsort()
        return Matches(*(np.concatenate(columns).take(order, axis=0) for columns in zip(self, other, strict=True)))


class Cut(NamedTuple):
    """A keyframe's patches, before the map has taken them."""

    keyframe: Keyframe
    patches: Patches


NO_MATCHES = Matches(np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2, 2)))


class PatchMap:
    def __init__(self, rig: RectifiedRig, patch_count: int, ring_size: int, landmarks: LandmarkMap) -> None:
        self._rig, self._patch_count, self._size, self._landmarks = rig, patch_count, ring_size, landmarks
        self._image_size = (int(rig.width), int(rig.height))
        self._images = PyramidRing(ring_size)  # of the keyframes
        self._host_poses = np.tile(np.eye(4), (ring_size, 1, 1))
        self._keyframes = 0
        self._blur = self._keyframe_blur = (
            0.0  # px by which it may shift a patch, in this frame and in the newest keyframe
        )
        self._patches = Patches(
            NO_MATCHES.patches, NO_MATCHES.patches, NO_MATCHES.pixels, np.empty(0), np.empty(0, bool)
        )
        self.points = np.empty((0, 3))  # of each patch, in the map
        self._offsets = self.points  # the same from the newest keyframe's camera
        self.still = NO_MATCHES.patches  # indices of those that are not marked as moving
        self.proven = 0  # the first so many patches have agreed with a later keyframe, so they stand still
        self.readout: Readout | None = None  # of the current frame

    def __len__(self) -> int:
        return len(self.points)

    def expect_blur(self, turn_rate: float) -> None:
        """Of the frame that follows. Blur shifts the edges that lie close together, and alike in all patches."""
        self._blur = min((self._rig.focal * turn_rate / _BLURRING_FLOW) ** 3, _MOST_BLUR)

    def follow(
        self, pyramid: Pyramid, level: int, pose: Array, chosen: Array, mask: Mask = NO_MASK
    ) -> tuple[Matches, float]:
        """Look for the `chosen` patches around where `pose` puts them. Also gives their median shift at `level`."""
        T_camera_map, scale = invert(pose), 0.5**level
        _, hosts, origins, disparities, _ = self._patches if len(chosen) == len(self) else self._patches.take(chosen)
        points, host_poses = self.points.take(chosen, axis=0), T_camera_map @ self._host_poses
        expected, warps = predict_patches(
            self._rig.intrinsics, host_poses, T_camera_map, points, hosts, origins, disparities
        )
        if self.readout is not None:
            inverse_depths = 1 / transform(T_camera_map, points)[:, 2]
            expected = self.readout.to_recorded(expected, inverse_depths)
        if mask:
            expected[~mask.allows(expected)] = _OUT_OF_VIEW
        pixels, information = follow_patches(
            self._images[level], pyramid[level], scale, hosts, origins, warps, expected, _PLACE_FLOOR
        )
        if self.readout is not None:
            expected, pixels = (self.readout.to_stamp(each, inverse_depths) for each in (expected, pixels))
        indices, shifts = chosen.copy(), np.zeros(len(chosen) + 1)
        errors = max(self._blur, self._keyframe_blur), _RIM_PLACE_ERROR
        count = keep_found(self._image_size, *errors, expected, indices, pixels, information, shifts)
        shifts[:count].sort()
        return Matches(indices[:count], pixels[:count], information[:count]), scale * shifts.item(count // 2)

    @property
    def moving(self) -> Array:
        """(n,) bool"""
        return self._patches.moving

    def seen_from(self, pose: Array, patches: Array) -> Array:
        """(n, 3) their points in the frame of a camera at `pose`."""
        return (self.points.take(patches, axis=0) - pose[:3, 3]) @ pose[:3, :3]

    def in_view(self, pose: Array, mask: Mask) -> Array:
        """(n,) bool"""
        T_camera_map = invert(pose)
        shown = in_view(self._rig.intrinsics, self._image_size, T_camera_map, self.points)
        return shown & mask.allows(self._rig.project(transform(T_camera_map, self.points))) if mask else shown

    def innovations(self, matches: Matches, pose: Array, covariance: Array) -> Array:
        """(n,) standard deviations by which `matches` miss their places under a pose that has this covariance."""
        points = self.points.take(matches.patches, axis=0)
        return innovations(self._rig.intrinsics, invert(pose), covariance, points, matches.pixels, matches.information)

    def among(self, patches: Array, moving: Array, share: float) -> Array:
        """(n,) which of `patches` are `moving` (n,), or lie among those that are."""
        offsets = self._offsets.take(patches, axis=0)
        return moving | among(offsets, offsets, moving, share)

    def distances(self, matches: Matches, pose: Array, other_pose: Array) -> Array:
        """(n,) standard deviations between the places of `matches` under two poses."""
        pixels = self._rig.project(transform(invert(pose), self.points.take(matches.patches, axis=0)))
        return self.innovations(matches._replace(pixels=pixels), other_pose, np.zeros((6, 6)))

    def cut(self, frame: Frame, edges: Edges, pose: Array, kept: Matches, failed: Array) -> Cut:
        """Measure the `kept` patches in stereo, and new ones at `edges`. Nothing changes until `take`.

        `failed` (n,) are the patches that do not fit the world's motion.
        """
        is_stuck = len(kept.patches) > max(self._patch_count, _STUCK_SHARE * len(self))
        if is_stuck:
            kept = kept.where(np.arange(len(kept.patches)) % _THINNING > 0)
        rig, old, offset = self._rig, len(kept.patches), self._landmarks.disparity_offset
        new = choose_edges(frame.left, edges.pixels, kept.pixels, self._patch_count)
        if not old or is_stuck or self._has_movers(failed):
            new = np.concatenate((new, self._loners(frame.left, edges, new, kept, pose)))
        # New patches lie between whole pixels, so that they are cut without blur.
        pixels = np.concatenate((kept.pixels, np.floor(edges.pixels.take(new, axis=0)) + 0.5))
        depths = (self.points.take(kept.patches, axis=0) - pose[:3, 3]) @ pose[:3, 2]
        expected = np.concatenate((rig.focal * rig.baseline / depths + offset, edges.disparities[new]))
        if self.readout is not None:
            pixels[:old] = self.readout.to_recorded(kept.pixels, 1 / depths)
        recorded, (measured, weights) = pixels, self._disparities(frame, pixels, expected)
        if self.readout is not None:
            pixels, measured = self.readout.stereo_to_stamp(recorded, np.where(weights > 0, measured, expected))
        weigh_disparities(self._image_size, _DISPARITY_FLOOR + self._blur, _RIM_DISPARITY_ERROR, pixels, weights)
        usable = weights > 0
        disparities = np.maximum(np.where(usable, measured, expected) - offset, _LEAST_DISPARITY)
        usable[:old] = True
        recorded, pixels, measured, weights, disparities = (
            each.compress(usable, axis=0) for each in (recorded, pixels, measured, weights, disparities)
        )

        slot, known = self._keyframes % self._size, self._patches.take(kept.patches)
        ids = np.concatenate((known.ids, self._landmarks.next_id + np.arange(len(pixels) - old)))
        seen_points, moving = rig.triangulate(pixels[old:], disparities[old:]), np.zeros(len(ids), bool)
        moving[old:] = self._on_movers(seen_points, kept, failed)
        patches = Patches(ids, np.full(len(ids), slot), recorded, disparities, moving)
        information = np.empty((len(ids), 2, 2))
        information[:] = np.eye(2) / (_PLACE_FLOOR**2 + self._blur**2)  # of a patch's place where it is cut
        # A patch whose host leaves the ring now is cut anew from this keyframe; the others stay with theirs.
        stays = np.flatnonzero(known.hosts != slot)
        for column, hosted in zip((*patches[1:4], information), (*known[1:4], kept.information), strict=True):
            column[stays] = hosted.take(stays, axis=0)
        return Cut(Keyframe(known.ids, transform(pose, seen_points), pixels, information, measured, weights), patches)

    def _has_movers(self, failed: Array) -> bool:
        return bool(np.count_nonzero(failed) > _MOST_FAILING * len(self))

    def _loners(self, image: Array, edges: Edges, new: Array, kept: Matches, pose: Array) -> Array:
        """Indices of `edges` for the room behind a near thing, which may have taken most `new` and `kept` patches."""
        rig, taken = self._rig, len(kept.patches) + len(new)
        near_depth = rig.focal * rig.baseline / near_disparity(edges.disparities) if len(edges) else math.inf
        if near_depth > _CROWDING_DEPTH:
            return new[:0]
        points, side = rig.triangulate(edges.pixels, edges.disparities), _CUBE_SHARE * near_depth
        pixels = np.concatenate((kept.pixels, edges.pixels[new], edges.pixels))
        places = np.concatenate((self.seen_from(pose, kept.patches), points[new], points)) / side
        wanted = max(round((1 + _LONER_SHARE) * self._patch_count) - taken, 0)
        return choose_loners(image, pixels, places, taken, wanted) - taken

    def _disparities(self, frame: Frame, pixels: Array, expected: Array) -> Disparities:
        if frame.depth is not None:
            return sample_disparities(self._rig, frame.depth, pixels, expected)
        assert frame.right is not None
        return refine_disparities(frame.left, frame.right, pixels, expected)

    def _on_movers(self, points: Array, kept: Matches, failed: Array) -> Array | bool:
        """Which new (n, 3) `points` lie where the `failed` patches lay, each as its own keyframe's camera saw it."""
        if not self._has_movers(failed):
            return False
        judged = failed.copy()
        judged[kept.patches] = True
        before = transform(invert(self._landmarks.poses[-1]), self.points.compress(judged, axis=0))
        return among(points, before, failed.compress(judged), _MOVING_SHARE)

    def take(self, pyramid: Pyramid, cut: Cut) -> None:
        """Go on with those patches of `cut` that the window has kept, once it has taken their keyframe."""
        self._images.put(self._keyframes % self._size, pyramid)
        self._keyframes, self._keyframe_blur = self._keyframes + 1, self._blur
        poses, ids = self._landmarks.poses, self._landmarks.seen_by_newest()
        self._host_poses[np.arange(self._keyframes - len(poses), self._keyframes) % self._size] = poses
        rows = cut.patches.ids.searchsorted(ids)
        self._patches, self.points = cut.patches.take(rows), self._landmarks.points_of(ids)
        self._offsets = self.points - poses[-1, :3, 3]
        self.proven = int(rows.searchsorted(len(cut.keyframe.ids)))
        self.still = np.flatnonzero(~self.moving)
