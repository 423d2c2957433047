"""Cameras as they were calibrated, and the ideal rig that rectification makes of them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.base.settings import Settings, setting
from vo_ros.sensors.lenses import SPHERICAL_LENSES, SphericalLens

LENS_COEFFICIENTS = {
    "plumb_bob": (0, 4, 5),
    "rational_polynomial": (8, 12, 14),
    "equidistant": (4,),
    "double_sphere": (2,),
    "extended_unified": (2,),
    "mei": (5,),
}
MAX_IMAGE_SIDE = 8192
MIN_IMAGE_SIDE = 32
BASELINE_LIMITS = (0.005, 5.0)  # m
_NEAR_AXIS = 1e-6  # rad


@dataclass(frozen=True, eq=False)
class Camera:
    """A camera with one of the lens models in `LENS_COEFFICIENTS`. Its frame is optical: x right, y down, z ahead."""

    width: int
    height: int
    matrix: Array  # 3x3, pixels
    distortion: Array = field(default_factory=lambda: np.zeros(5))
    model: str = "plumb_bob"

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", np.array(self.matrix, float).reshape(3, 3))
        object.__setattr__(self, "distortion", np.array(self.distortion, float).ravel())
        if self.model not in LENS_COEFFICIENTS:
            raise InputError(f"lens model {self.model!r} is not supported; calibrate as {', '.join(LENS_COEFFICIENTS)}")
        if len(self.distortion) not in LENS_COEFFICIENTS[self.model]:
            raise InputError(f"{len(self.distortion)} coefficients do not fit the lens model {self.model}; check both")
        if not MIN_IMAGE_SIDE <= min(self.size) <= max(self.size) <= MAX_IMAGE_SIDE:
            raise InputError(
                f"image size {self.width}x{self.height} is outside the limit; "
                f"use {MIN_IMAGE_SIDE} to {MAX_IMAGE_SIDE} pixels a side"
            )
        finite = np.isfinite(self.matrix).all() and np.isfinite(self.distortion).all()
        if not finite or min(self.matrix[0, 0], self.matrix[1, 1]) <= 0:
            raise InputError("the camera matrix K is zero or not finite; calibrate the camera")
        if self._spherical and not self._spherical.is_plausible:
            raise InputError(f"the coefficients are out of range for the lens model {self.model}; check their order")

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    @property
    def is_ideal(self) -> bool:
        return self.model != "equidistant" and not self._spherical and not self.distortion.any()

    @property
    def focal(self) -> float:
        """Pixels per radian at the principal point. In a spherical model that is not the matrix's focal length."""
        scale = self._spherical.project(np.array([[_NEAR_AXIS, 0, 1]]))[0, 0] / _NEAR_AXIS if self._spherical else 1.0
        return float(scale * (self.matrix[0, 0] + self.matrix[1, 1])) / 2

    @property
    def _spherical(self) -> SphericalLens | None:
        return SPHERICAL_LENSES[self.model](*self.distortion) if self.model in SPHERICAL_LENSES else None

    @property
    def _opencv(self) -> Any:
        return cv2.fisheye if self.model == "equidistant" else cv2

    def project(self, points: Array) -> Array:
        """(n, 2) pixels of (n, 3) points in this camera's frame."""
        points, still = np.ascontiguousarray(points, float).reshape(-1, 3), np.zeros(3)
        if self._spherical:
            return self._spherical.project(points) * self.matrix.diagonal()[:2] + self.matrix[:2, 2]
        return self._opencv.projectPoints(points[:, None], still, still, self.matrix, self.distortion)[0].reshape(-1, 2)

    def rays(self, pixels: Array) -> Array:
        """(n, 3) directions, of any length, behind (n, 2) pixels."""
        pixels = np.ascontiguousarray(pixels, float)
        if self._spherical:
            return self._spherical.rays((pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2])
        places = self._opencv.undistortPoints(pixels[:, None], self.matrix, self.distortion)[:, 0]
        return np.column_stack((places, np.ones(len(places))))

    def maps(self, R_rect_camera: Array, rig: "RectifiedRig") -> tuple[Array, Array]:
        """The column and the row, as float32 images, at which this camera sees each pixel of the rectified view."""
        if not self._spherical:
            view = R_rect_camera, rig.matrix, (rig.width, rig.height)
            return self._opencv.initUndistortRectifyMap(self.matrix, self.distortion, *view, cv2.CV_32FC1)
        maps = np.empty((2, rig.height, rig.width), np.float32)
        for row in range(rig.height):  # one at a time, to bound the memory
            pixels = np.column_stack((np.arange(rig.width), np.full(rig.width, row)))
            maps[:, row] = self.project(rig.rays(pixels) @ R_rect_camera).T
        return maps[0], maps[1]


@dataclass(frozen=True)
class ViewSettings(Settings):
    max_field_of_view: float = setting(
        113.0, "Widest view that is kept of a fisheye, across the image's longer side", "deg", (70.0, 150.0)
    )


class ImuNoise(NamedTuple):
    """An IMU's noise as a calibration file states it, in the units of Kalibr."""

    gyro_density: float  # rad/s per root Hz
    gyro_walk: float  # rad/s^2 per root Hz
    accelerometer_density: float  # m/s^2 per root Hz
    accelerometer_walk: float  # m/s^3 per root Hz


@dataclass(frozen=True, eq=False)
class Rig:
    """One or two cameras, and what is known of their mounting. `left` is the reference camera."""

    left: Camera
    right: Camera | None = None
    T_right_left: Array | None = None
    R_left_imu: Array | None = None  # None: there is no gyro, or its mounting is unknown
    imu_time_offset: float = 0.0  # s; an image stamped t was taken at t + offset on the IMU's clock
    T_base_left: Array | None = None  # the robot's base frame, where the source tells it
    imu_position: Array | None = None  # (3,) m in the left camera's frame; None: unknown, and taken as near the camera
    imu_noise: ImuNoise | None = None
    max_field_of_view: float = ViewSettings.max_field_of_view  # degrees; a pinhole stretches a fisheye's rim beyond use
    baseline_doubt: float = 0.0  # share of the baseline by which another source disputes it
    has_depth: bool = False  # the frames have a depth image in place of a right one

    def __post_init__(self) -> None:
        ViewSettings(self.max_field_of_view)
        if self.right is None:
            return
        if self.has_depth:
            raise InputError("the rig has both a right camera and depth; leave one of them out")
        if self.T_right_left is None or not np.isfinite(self.T_right_left).all() or self.baseline == 0:
            raise InputError("the calibration has no baseline (Tx is 0); calibrate the cameras as a stereo pair")
        if not BASELINE_LIMITS[0] <= self.baseline <= BASELINE_LIMITS[1]:
            raise InputError(f"a baseline of {self.baseline:g} m is implausible; give it in metres, not millimetres")

    @property
    def baseline(self) -> float:
        return 0.0 if self.T_right_left is None else float(np.linalg.norm(self.T_right_left[:3, 3]))

    @property
    def is_reversed(self) -> bool:
        """Whether the right camera is on the left. One above the other is not."""
        if self.T_right_left is None:
            return False
        x, y, _ = -self.T_right_left[:3, 3] @ self.T_right_left[:3, :3]
        return bool(x < -abs(y))


@dataclass(frozen=True, eq=False)
class RectifiedRig:
    """Two equal ideal cameras, the right one `baseline` along x; a lone camera has a baseline of 0."""

    width: int
    height: int
    focal: float  # pixels
    cx: float
    cy: float
    baseline: float  # m
    R_rect_left: Array = field(default_factory=lambda: np.eye(3))
    baseline_doubt: float = 0.0  # as in `Rig`
    has_depth: bool = False  # the same; the right camera is then imagined, to state depths as disparities

    @cached_property
    def intrinsics(self) -> tuple[float, float, float, float]:
        """Focal length, cx, cy and baseline, as kernels take them."""
        return float(self.focal), float(self.cx), float(self.cy), float(self.baseline)

    @property
    def matrix(self) -> Array:
        return np.array([[self.focal, 0.0, self.cx], [0.0, self.focal, self.cy], [0.0, 0.0, 1.0]])

    def project(self, points: Array) -> Array:
        """(n, 2) pixels in the left image of (n, 3) points."""
        return self.focal * points[:, :2] / points[:, 2:] + (self.cx, self.cy)

    def rays(self, pixels: Array) -> Array:
        """(n, 3) points at unit depth behind (n, 2) pixels."""
        return np.column_stack(((pixels - (self.cx, self.cy)) / self.focal, np.ones(len(pixels))))

    def triangulate(self, pixels: Array, disparities: Array) -> Array:
        """(n, 3) points from (n, 2) left pixels and their positive disparities."""
        return self.rays(pixels) * (self.focal * self.baseline / disparities)[:, None]

    def point_covariances(self, points: Array, pixel_sigma: float, disparity_sigma: Array | float) -> Array:
        """(n, 3, 3) covariances of (n, 3) triangulated points, from noise in their pixel and their disparity."""
        pixel_size = points[:, 2] / self.focal  # m
        along_ray = points * (disparity_sigma * pixel_size / self.baseline)[:, None]
        across = np.square(pixel_sigma * pixel_size)[:, None, None] * np.diag([1.0, 1.0, 0.0])
        return along_ray[:, :, None] * along_ray[:, None, :] + across
