"""Between ROS's description of a camera, in a message or a file, and a rig."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose
from vo_ros.geometry.transforms import checked_rotation
from vo_ros.sensors.calibration.fields import UnfitCalibration, judging_fitness, make_camera
from vo_ros.sensors.cameras import Camera, Rig

_NO_BASELINE = 1e-9  # m


@dataclass(frozen=True, eq=False)
class CameraInfo:
    """sensor_msgs' CameraInfo for the images as they are delivered, that is, after binning and cropping."""

    width: int
    height: int
    k: Array  # 3x3
    d: Array
    model: str
    r: Array  # 3x3, R_rectified_camera
    p: Array  # 3x4, the rectified camera

    @classmethod
    def from_message(cls, message: Any) -> "CameraInfo":
        """From anything with the message's fields, as ROS 1 or ROS 2 spells them."""
        k, d, r, p = (
            np.array(getattr(message, name if hasattr(message, name) else name.upper()), float) for name in "kdrp"
        )
        whole = cls(
            message.width,
            message.height,
            k.reshape(3, 3),
            d,
            message.distortion_model,
            r.reshape(3, 3),
            p.reshape(3, 4),
        )
        roi = message.roi
        return whole.cropped(roi.x_offset, roi.y_offset, roi.width, roi.height).binned(
            message.binning_x, message.binning_y
        )

    def fields(self) -> dict[str, Any]:
        """The values of a ROS 2 message, by field."""
        arrays = {name: getattr(self, name).ravel().tolist() for name in "kdrp"}
        return {"width": self.width, "height": self.height, "distortion_model": self.model, **arrays}

    def equals(self, other: "CameraInfo") -> bool:
        return (self.width, self.height, self.model) == (other.width, other.height, other.model) and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True) for name in "kdrp"
        )

    def cropped(self, x: int, y: int, width: int, height: int) -> "CameraInfo":
        """A region without a size stands for the whole image."""
        if not width or not height:
            return self
        return self._resampled(np.array([[1.0, 0.0, -x], [0.0, 1.0, -y], [0.0, 0.0, 1.0]]), width, height)

    def binned(self, x: int, y: int) -> "CameraInfo":
        """Scaled as image_geometry does it, so that all consumers of the topic agree. A binning of 0 means 1."""
        x, y = max(x, 1), max(y, 1)
        return self._resampled(np.diag([1 / x, 1 / y, 1.0]), self.width // x, self.height // y)

    @property
    def translation(self) -> Array:
        """Where the rectified camera sees the origin of the rectified pair, in metres."""
        if not np.isfinite(self.p).all() or min(self.p[0, 0], self.p[1, 1]) <= 0:
            return np.zeros(3)
        (fx, _, cx, x), (_, fy, cy, y), (_, _, _, z) = self.p
        return np.array([(x - cx * z) / fx, (y - cy * z) / fy, z])

    @property
    def rotation(self) -> Array:
        """R_rectified_camera; drivers that do not rectify leave it zero."""
        return checked_rotation(self.r, "the rectification matrix R") if self.r.any() else np.eye(3)

    def camera(self, rectified: bool = False) -> Camera:
        if rectified and self.p[:2].any():
            return make_camera((self.width, self.height), self.p[:, :3], np.zeros(5))
        if not self.k.any():
            raise UnfitCalibration("the camera matrix K is all zeros, so the camera is not calibrated; calibrate it")
        return make_camera((self.width, self.height), self.k, self.d, self.model)

    def _resampled(self, pixel_map: Array, width: int, height: int) -> "CameraInfo":
        return CameraInfo(width, height, pixel_map @ self.k, self.d, self.model, self.r, pixel_map @ self.p)


def has_baseline(left: CameraInfo, right: CameraInfo) -> bool:
    return bool(np.abs(right.translation - left.translation).max() > _NO_BASELINE)


def rig_from_infos(
    left: CameraInfo, right: CameraInfo | None = None, *, rectified: bool = False, T_right_left: Array | None = None
) -> Rig:
    """The rig that took the raw images or, with `rectified`, the one that the rectified images show.

    `T_right_left`, from tf, is used where the projection matrices give no baseline.
    """
    camera = left.camera(rectified)
    if right is None:
        return Rig(camera)
    right_camera = right.camera(rectified)
    with judging_fitness():
        R_left, R_right = make_pose(left.rotation), make_pose(right.rotation)
        if has_baseline(left, right):
            shift = make_pose(translation=right.translation - left.translation)
            T_right_left = shift if rectified else R_right.T @ shift @ R_left
        elif T_right_left is None or np.abs(T_right_left[:3, 3]).max() < _NO_BASELINE:
            raise InputError(
                "the calibration has no baseline: Tx (P[3]) is 0 or equal in both cameras; calibrate them as a "
                "stereo pair, or publish tf between their optical frames"
            )
        elif rectified:
            T_right_left = R_right @ T_right_left @ R_left.T
        return Rig(camera, right_camera, T_right_left)


def infos_from_rig(rig: Rig) -> list[CameraInfo]:
    """One description for each camera, from which `rig_from_infos` gives the rig back."""
    cameras, rotations, translations = [rig.left], [np.eye(3)], [np.zeros(3)]
    if rig.right is not None and rig.T_right_left is not None:
        R, t = rig.T_right_left[:3, :3].copy(), rig.T_right_left[:3, 3:].copy()
        # The rotations follow from the mounting alone, so any lens will do.
        lens = (rig.left.matrix, np.zeros(5))
        rotations = [np.array(R_rect, float) for R_rect in cv2.stereoRectify(*lens, *lens, rig.left.size, R, t)[:2]]
        baseline = rotations[1] @ t.ravel()
        cameras.append(rig.right)
        translations.append(np.where(np.abs(baseline) < _NO_BASELINE, 0.0, baseline))
    return [
        CameraInfo(
            *camera.size, camera.matrix, camera.distortion, camera.model, R, rig.left.matrix @ make_pose(None, t)[:3]
        )
        for camera, R, t in zip(cameras, rotations, translations, strict=True)
    ]
