"""The recent views and the tracks through them."""

import copy

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.patches import PATCH_RADIUS, cut_patches
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.mono.matching import Found, TrackingImage, follow
from vo_ros.sensors.cameras import RectifiedRig

RECENT_VIEWS = 10
FAR = 1e6  # in the map's units: the depth of a point that shows no parallax
_OLDER_KEYFRAMES = 5
_NEARLY_ALL = 0.85  # of the tracks
_NEW_VIEW_FLOW = 2.0  # px
_NEAREST = 1e-3  # in the map's units


class LocalMap:
    """A view is a frame that moved enough to be kept. A track begins at a keyframe as a candidate,
    whose point is provisional, and becomes stable when a later keyframe collects it.

    A track that fits no fixed point is moving. It is still followed, only to keep new tracks off the
    same corner: a vehicle ahead looks like a distant wall for a few frames, but not for many.
    """

    def __init__(self, rig: RectifiedRig, image: TrackingImage, pose: Array) -> None:
        self.rig = rig
        self.image = image  # of the last view
        self.poses = pose[None].copy()  # (v, 4, 4) T_world_camera
        self.keyframes = np.ones(1, bool)  # (v,)
        self.pixels = np.empty((1, 0, 2))  # (v, n, 2); NaN where a view did not see a track
        self.last_measured = np.empty((0, 2))  # (n, 2) pixels in the last frame, view or not, whose pose was measured
        self.points = np.empty((0, 3))  # (n, 3) in the world
        self.stable = np.empty(0, bool)  # (n,)
        self.moving = np.empty(0, bool)  # (n,)
        self.reported = np.empty(0, bool)  # (n,) whether a stable point has been given out
        self.warps = np.empty((0, 2, 2))  # (n, 2, 2) from a step in the last view to the step in the patch
        self.patches = cut_patches(image.smooth, np.empty((0, 2)))
        self.information = np.empty((0, 2, 2))  # (n, 2, 2) 1/px^2, as each track was last found

    @property
    def seen(self) -> Array:
        """(v, n) bool."""
        return np.isfinite(self.pixels[:, :, 0])

    @property
    def live(self) -> Array:
        """(n,) bool: the tracks that the last view saw."""
        return np.isfinite(self.pixels[-1, :, 0])

    def world_rays(self, views: Array | int, pixels: Array) -> Array:
        """(m, 3) directions of (m, 2) pixels, each in its own view or all in one."""
        return (self.poses[views, :3, :3] @ self.rig.rays(pixels)[:, :, None])[:, :, 0]

    def expect(self, tracks: Array, pose: Array) -> Found:
        """Where a camera at `pose` should see `tracks`, and in which shape, if their patches face the last view."""
        T_last_world, T_new_last = invert(self.poses[-1]), invert(pose) @ self.poses[-1]
        pixels, warps = _carry_over(
            self.rig.intrinsics, T_last_world, T_new_last, tracks, self.points, self.pixels[-1].copy(), self.warps
        )
        return Found(tracks, pixels, warps, self.information[tracks])

    def in_view(self, expected: Found) -> Found:
        pixels, image = expected.pixels, self.image
        return expected.only(inside(pixels, image.grey.shape, PATCH_RADIUS) & image.mask.allows(pixels))

    def match(self, image: TrackingImage, tracks: Array, pose: Array) -> tuple[Found, int]:
        """Guided matching of live `tracks`: those found in `image`, and how many were expected there."""
        expected = self.in_view(self.expect(tracks, pose))
        return follow(self.image, self.pixels[-1, expected.tracks], image, self.patches, expected), len(expected.tracks)

    def has_moved(self, found: Found) -> bool:
        """Whether a frame deserves a view. The others leave the map alone, so that standing gathers no drift."""
        flow = np.linalg.norm(found.pixels - self.pixels[-1, found.tracks], axis=1)
        return bool(np.median(flow) > _NEW_VIEW_FLOW)

    def with_view(self, image: TrackingImage, pose: Array, found: Found) -> "LocalMap":
        """A copy that ends in a new view. Tracks keep their indices."""
        new = copy.copy(self)
        new.image, new.points, new.stable = image, self.points.copy(), self.stable.copy()
        new.moving, new.information = self.moving.copy(), self.information.copy()
        new.warps = self.expect(np.arange(len(self.points)), pose).warps.clip(-FAR, FAR)
        new.poses = np.concatenate((self.poses, pose[None]))
        new.keyframes = np.append(self.keyframes, False)
        new.pixels = np.concatenate((self.pixels, np.full((1, len(self.points), 2), np.nan)))
        new.observe(found)
        new._forget_views()
        return new

    def observe(self, found: Found) -> None:
        """Note what the last view saw."""
        self.pixels[-1, found.tracks] = found.pixels
        self.information[found.tracks] = found.information

    def reject(self, tracks: Array) -> None:
        """Mark live `tracks` as moving."""
        self.moving[tracks], self.stable[tracks] = True, False
        self._put_far(tracks)

    def note_measured(self, found: Found | None = None) -> None:
        """The pose was measured in a frame that showed `found`, or without that, in the last view."""
        self.last_measured = self.pixels[-1].copy()
        if found is not None:
            self.last_measured[found.tracks] = found.pixels

    def add_candidates(self, pixels: Array) -> None:
        """Begin tracks at (m, 2) corners of the last view, each at the depth of its nearest stable neighbour."""
        depths = np.full(len(pixels), FAR)
        known = np.flatnonzero(self.stable & self.live)
        if len(known) and len(pixels):
            # SciPy's tree is no quicker for so few, and importing it adds to the peak of memory.
            places = pixels.astype(np.float32), self.pixels[-1, known].astype(np.float32)
            nearest = known[cv2.batchDistance(*places, cv2.CV_32F, normType=cv2.NORM_L2SQR, K=1)[1][:, 0].astype(int)]
            depths = transform(invert(self.poses[-1]), self.points[nearest])[:, 2]
        observed = np.full((len(self.poses), len(pixels), 2), np.nan)
        observed[-1] = pixels
        self.pixels = np.concatenate((self.pixels, observed), axis=1)
        self.points = np.vstack((self.points, transform(self.poses[-1], self.rig.rays(pixels) * depths[:, None])))
        self.stable = np.append(self.stable, np.zeros(len(pixels), bool))
        self.moving = np.append(self.moving, np.zeros(len(pixels), bool))
        self.reported = np.append(self.reported, np.zeros(len(pixels), bool))
        self.warps = np.concatenate((self.warps, np.broadcast_to(np.eye(2), (len(pixels), 2, 2))))
        self.patches = np.concatenate((self.patches, cut_patches(self.image.smooth, pixels)))
        self.information = np.concatenate((self.information, np.zeros((len(pixels), 2, 2))))

    def keep_views(self, views: Array | list[int]) -> None:
        self.poses, self.keyframes, self.pixels = self.poses[views], self.keyframes[views], self.pixels[views]

    def forget_tracks(self) -> None:
        """Drop the candidates that were lost, and the stable points that no recent view saw."""
        keep = self.live | (self.stable & self.seen[-RECENT_VIEWS // 2 :].any(axis=0))
        # Where next to nothing seems to stand still, a wrong pose is the likelier cause.
        if (self.moving & self.live).sum() > _NEARLY_ALL * (self.live & (self.seen.sum(axis=0) > 1)).sum():
            keep &= ~self.moving
        self.pixels, self.points = self.pixels[:, keep], self.points[keep]
        self.stable, self.moving, self.reported = self.stable[keep], self.moving[keep], self.reported[keep]
        self.warps, self.patches, self.information = self.warps[keep], self.patches[keep], self.information[keep]

    def forget_depths(self) -> None:
        """Put every point far away along its ray in the last view, as no depth can be trusted."""
        self.stable[:] = False
        self._put_far(self.live)

    def move(self, T_new_old: Array) -> None:
        self.poses, self.points = T_new_old @ self.poses, transform(T_new_old, self.points)

    def _forget_views(self) -> None:
        """Keep the recent views and a few keyframes before them."""
        views = np.arange(len(self.poses))
        older = np.flatnonzero(self.keyframes[:-RECENT_VIEWS])
        self.keep_views(np.concatenate((older[-_OLDER_KEYFRAMES:], views[-RECENT_VIEWS:])))

    def _put_far(self, tracks: Array) -> None:
        self.points[tracks] = self.poses[-1, :3, 3] + FAR * self.world_rays(-1, self.pixels[-1, tracks])


@kernel
def _carry_over(
    intrinsics: tuple[float, float, float, float],
    T_last_world: Array,
    T_new_last: Array,
    tracks: Array,
    points: Array,
    pixels: Array,
    warps: Array,
) -> tuple[Array, Array]:
    """The (m, 2) pixels and (m, 2, 2) warps of `tracks` in a new view, from those of all tracks in the last one.

    A track goes out along its pixel's ray to its point's depth. Where the last view missed it, its point serves alone.
    """
    focal, cx, cy, _ = intrinsics
    new_pixels, new_warps, T = np.empty((len(tracks), 2)), np.empty((len(tracks), 2, 2)), T_new_last
    for row in range(len(tracks)):
        track = tracks[row]
        x, y, depth = _moved(T_last_world, points[track, 0], points[track, 1], points[track, 2])
        depth = max(depth, _NEAREST)
        if np.isfinite(pixels[track, 0]):
            x, y = depth * (pixels[track, 0] - cx) / focal, depth * (pixels[track, 1] - cy) / focal
        x, y, z = _moved(T, x, y, depth)
        z = max(z, _NEAREST * depth)
        u, v, growth = x / z, y / z, depth / z
        new_pixels[row, 0], new_pixels[row, 1] = focal * u + cx, focal * v + cy
        # The derivative of the new pixel by the last is [[a, b], [c, d]]. The warp goes through its inverse.
        a, b = growth * (T[0, 0] - u * T[2, 0]), growth * (T[0, 1] - u * T[2, 1])
        c, d = growth * (T[1, 0] - v * T[2, 0]), growth * (T[1, 1] - v * T[2, 1])
        area = max(a * d - b * c, 1 / FAR)
        for i in range(2):
            new_warps[row, i, 0] = (warps[track, i, 0] * d - warps[track, i, 1] * c) / area
            new_warps[row, i, 1] = (warps[track, i, 1] * a - warps[track, i, 0] * b) / area
    return new_pixels, new_warps


@inline_kernel
def _moved(T: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        T[0, 0] * x + T[0, 1] * y + T[0, 2] * z + T[0, 3],
        T[1, 0] * x + T[1, 1] * y + T[1, 2] * z + T[1, 3],
        T[2, 0] * x + T[2, 1] * y + T[2, 2] * z + T[2, 3],
    )
