"""Rectification: from calibrated cameras to ideal ones whose rows match."""

import math
from dataclasses import replace

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.remap import Resampler, resampler
from vo_ros.geometry.poses import invert, rotation_exp, rotation_log
from vo_ros.sensors.cameras import Camera, RectifiedRig, Rig
from vo_ros.sensors.deferred_pair import DeferredPair
from vo_ros.sensors.depth import DEPTH_BASELINE, DEPTH_SCALE_DOUBT, unaligned_depth
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import Mask, nearer

_SAME_PIXEL = 1e-3  # px; cameras that differ from the ideal by less are not resampled
_BORDER_SAMPLES = 64  # per side of the image
_ZOOM_STEP, _MAX_ZOOM = 1.005, 3.0  # in or out
_DECIMALS, _PIXEL_DECIMALS = 6, 3  # that every calibration format keeps
_ANGLE_STEP = 2.0**-15  # rad; a hundredth of a pixel, far below what a calibration can tell


class Rectifier:
    """Resamples frames with maps that are computed once.

    The rectified x axis runs along the baseline. A rig with one camera above the other therefore
    comes out turned by a quarter, and every later stage sees a horizontal one.
    """

    def __init__(self, rig: Rig) -> None:
        self._cameras, rotations = _oriented_cameras(rig)
        self._R_rect_left = rotations[0]
        self.rig, _ = _ideal_rig(rig, self._cameras, rotations)
        self._resamplers = [_resampler(camera, R, self.rig) for camera, R in zip(self._cameras, rotations, strict=True)]
        self._depth_maps = rig.left.maps(rotations[0], self.rig) if rig.has_depth and self._resamplers[0] else None

    def rectify(self, frame: Frame) -> Frame:
        raw = zip(self._checked(frame), self._resamplers, strict=True)
        images = [image if resample is None else resample(image) for image, resample in raw]
        if self.rig.has_depth:
            return Frame(frame.stamp, images[0], depth=self._rectify_depth(frame))
        return Frame(frame.stamp, *images)

    def rectify_on_demand(self, frame: Frame) -> Frame:
        """The same, for a reader that may never look at the right image."""
        resamplers = [each for each in self._resamplers if each is not None]
        if len(resamplers) < 2:
            return self.rectify(frame)
        left, right = self._checked(frame)
        return DeferredPair.of(frame.stamp, resamplers[0](left), resamplers[1], right)

    def _checked(self, frame: Frame) -> list[Array]:
        images = []
        for image, camera in zip((frame.left, frame.right), self._cameras, strict=False):
            if image is None:
                raise InputError("the frame has no right image; give both images, or use the method mono")
            if image.ndim != 2 or image.dtype != np.uint8:
                raise InputError(f"the image is {image.dtype} of shape {image.shape}; convert it to 8-bit grey")
            if image.shape[::-1] != camera.size:
                raise InputError(
                    f"the image is {image.shape[1]}x{image.shape[0]} but the calibration is for "
                    f"{camera.width}x{camera.height}; calibrate at the size in use"
                )
            # Kernels are compiled for one kind of array; any other kind would compile them again.
            images.append(image if image.flags.carray else image.copy())
        return images

    def _rectify_depth(self, frame: Frame) -> Array:
        if (depth := frame.depth) is None:
            raise InputError("the frame has no depth image; give it as Frame.depth, or use the method mono")
        if depth.shape != frame.left.shape:
            raise InputError(unaligned_depth(depth, frame.left))
        # A blend of two depths would be a point in mid-air.
        return depth if self._depth_maps is None else cv2.remap(depth, *self._depth_maps, cv2.INTER_NEAREST)

    def rectify_mask(self, ignored: Array) -> Mask:
        """From a bool image of the left camera. A pixel that has any part of an ignored one is ignored."""
        resample = self._resamplers[0]
        return Mask(ignored if resample is None else resample(np.ascontiguousarray(ignored, np.uint8) * 255) > 0)

    def unrectify_mask(self, mask: Mask) -> Array:
        """The bool image of the left camera that `mask` covers. What is cropped goes by the nearest pixel in view."""
        camera = self._cameras[0]
        if mask.ignored is None:
            return np.zeros(camera.size[::-1], bool)
        u, v = (np.rint(each).astype(int) for each in camera.maps(self._R_rect_left, self.rig))
        u, v = u.clip(0, camera.width - 1), v.clip(0, camera.height - 1)
        ignored, used = np.zeros((2, camera.height, camera.width), bool)
        ignored[v[mask.ignored], u[mask.ignored]] = used[v[~mask.ignored], u[~mask.ignored]] = True
        return nearer(ignored, used)


def cropping_notes(rig: Rig) -> list[str]:
    """A line for the user if `max_field_of_view`, not the images' border, limits the rectified view."""
    _, is_cropped = _ideal_rig(rig, *_oriented_cameras(rig))
    note = (
        f"only the middle {rig.max_field_of_view:g} degrees of this wide lens are used; "
        "raise the setting max_field_of_view for a wider view with a coarser middle"
    )
    return [note] if is_cropped else []


def _oriented_cameras(rig: Rig) -> tuple[list[Camera], list[Array]]:
    cameras, rotations = [rig.left] if rig.right is None else [rig.left, rig.right], _rectifying_rotations(rig)
    return (cameras, rotations) if all(camera.is_ideal for camera in cameras) else _rounded(cameras, rotations)


def _rectifying_rotations(rig: Rig) -> list[Array]:
    """R_rect_camera of each camera: x along the baseline, z as near both optical axes as that allows."""
    if rig.right is None or rig.T_right_left is None:
        return [np.eye(3)]
    T_left_right = invert(rig.T_right_left)
    x = T_left_right[:3, 3] / rig.baseline
    if rig.is_reversed:
        raise InputError("the right camera is on the left (negative baseline); swap the cameras or their calibrations")
    ahead = np.array([0.0, 0.0, 1.0]) + T_left_right[:3, 2]
    y = np.cross(ahead, x)
    if np.linalg.norm(y) < 1.0:
        raise InputError("the cameras do not look the same way across their baseline; check the stereo calibration")
    y /= np.linalg.norm(y)
    R_rect_left = np.array([x, y, np.cross(x, y)])
    return [R_rect_left, R_rect_left @ T_left_right[:3, :3]]


def _rounded(cameras: list[Camera], rotations: list[Array]) -> tuple[list[Camera], list[Array]]:
    """Without the digits that file formats round differently, so that each format gives the same images."""
    cameras = [
        replace(camera, matrix=camera.matrix.round(_PIXEL_DECIMALS), distortion=camera.distortion.round(_DECIMALS))
        for camera in cameras
    ]
    return cameras, [rotation_exp(np.round(rotation_log(R) / _ANGLE_STEP) * _ANGLE_STEP) for R in rotations]


def _ideal_rig(rig: Rig, cameras: list[Camera], rotations: list[Array]) -> tuple[RectifiedRig, bool]:
    """The widest view allowed, at the left camera's pixel count, in which every pixel is real in each camera.

    With it comes whether a wider one would be real too.
    """
    left, R_rect_left, baseline = cameras[0], rotations[0], round(rig.baseline, _DECIMALS)
    baseline, doubt = (DEPTH_BASELINE, DEPTH_SCALE_DOUBT) if rig.has_depth else (baseline, rig.baseline_doubt)
    on_its_side = abs(R_rect_left[0, 1]) > abs(R_rect_left[0, 0])
    width, height = left.size[::-1] if on_its_side else left.size
    middle = np.array([width - 1, height - 1]) / 2
    # Keep the principal point as far from the image's middle as the left camera has it.
    offset = left.matrix[:2, 2] - (np.array(left.size) - 1) / 2
    cx, cy = middle + np.round(R_rect_left[:2, :2]) @ offset
    focal = left.focal

    def rig_at(zoom: float) -> RectifiedRig:
        return RectifiedRig(
            width, height, focal * zoom, float(cx), float(cy), baseline, R_rect_left, doubt, rig.has_depth
        )

    def is_real(zoom: float) -> bool:
        return all(_covers(camera, R, rig_at(zoom)) for camera, R in zip(cameras, rotations, strict=True))

    if all(camera.is_ideal for camera in cameras) and is_real(1.0):
        return rig_at(1.0), False
    least_zoom = max(middle.max() / np.tan(np.radians(rig.max_field_of_view) / 2) / focal, 1 / _MAX_ZOOM)
    # Zooms come from a fixed ladder, so that one rig, rounded differently by each file format, gets one view.
    first, last = (math.ceil(math.log(zoom, _ZOOM_STEP)) for zoom in (least_zoom, _MAX_ZOOM * max(least_zoom, 1.0)))
    for step in range(first, last):
        if is_real(_ZOOM_STEP**step):
            return rig_at(_ZOOM_STEP**step), is_real(_ZOOM_STEP ** (step - 1))
    raise InputError("the cameras share almost no view after rectification; check the calibration")


def _source_pixels(camera: Camera, R_rect_camera: Array, rig: RectifiedRig, inset: float = 0.0) -> tuple[Array, Array]:
    """Pixels along the rectified image's border, and where `camera` sees them."""
    along = np.linspace(0.0, 1.0, _BORDER_SAMPLES)
    sides = [np.column_stack((along, np.full_like(along, end))) for end in (0.0, 1.0)]
    unit_border = np.vstack(sides + [side[:, ::-1] for side in sides])
    border = (inset + (1 - 2 * inset) * unit_border) * (rig.width - 1, rig.height - 1)
    return border, camera.project(rig.rays(border) @ R_rect_camera)


def _covers(camera: Camera, R_rect_camera: Array, rig: RectifiedRig) -> bool:
    _, pixels = _source_pixels(camera, R_rect_camera, rig)
    if not ((pixels >= -0.5) & (pixels <= np.array(camera.size) - 0.5)).all():
        return False
    # Far outside its calibrated view a polynomial lens folds back into the image.
    _, inner = _source_pixels(camera, R_rect_camera, rig, inset=0.01)
    centre = camera.matrix[:2, 2]
    return bool((np.linalg.norm(pixels - centre, axis=1) > np.linalg.norm(inner - centre, axis=1)).all())


def _resampler(camera: Camera, R_rect_camera: Array, rig: RectifiedRig) -> Resampler | None:
    """None where the camera is the ideal one already."""
    border, pixels = _source_pixels(camera, R_rect_camera, rig)
    if camera.size == (rig.width, rig.height) and np.abs(border - pixels).max() < _SAME_PIXEL:
        return None
    return resampler(*camera.maps(R_rect_camera, rig), *camera.size)
