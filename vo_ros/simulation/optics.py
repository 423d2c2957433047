"""What happens to a sharp picture on its way to the sensor: motion smears it, and a projector adds dots.

Both work on the picture and its depths, which costs far less than rendering again. The price is that neither
knows what lies behind an outline.
"""

import math

import cv2
import numpy as np
from numpy.random import Generator

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel
from vo_ros.sensors.cameras import Camera
from vo_ros.simulation.renderer import Shot

MOMENT = 0.002  # s over which the image's motion is measured

_MAX_TAPS = 32
_TAP_SPACING = 1.5  # px
_UNSEEN = 0.02  # px; less motion than this changes nothing
_MARGIN = 0.25  # of the image's size, by which the pattern reaches beyond it on each side
_DOT_SPACINGS = (7.0, 11.0)  # px between neighbours, on average, at a width of 640
_DOT_SIGMAS = (0.8, 1.2)  # px
_DOT_STRENGTHS = (2.5, 5.0)  # times the ambient light, at a dot's centre on a surface 1 m away
_NEAREST_GAIN = 1.5  # of a near surface over one at 1 m, at most
_f32 = np.float32


def smeared(shot: Shot, camera: Camera, T_later_now: Array, exposure: float, readout_time: float) -> Array:
    """The light under motion blur and a rolling shutter.

    `T_later_now` is (bodies, 4, 4): how each body moves in the camera's frame within a `MOMENT`.
    """
    K = camera.matrix
    warps = np.concatenate((K @ T_later_now[:, :3, :3] @ np.linalg.inv(K), K @ T_later_now[:, :3, 3:]), axis=2)
    light = np.empty_like(shot.light)
    _smear(shot, warps - np.eye(3, 4), exposure / MOMENT, readout_time / MOMENT, light)
    return light


class Projector:
    """A fixed pattern of dots, sent along the cameras' axis. It throws no shadows."""

    def __init__(self, rng: Generator, camera: Camera) -> None:
        self._focal = float(camera.matrix[0, 0])
        self._margin = round(_MARGIN * max(camera.size))
        height, width = camera.height + 2 * self._margin, camera.width + 2 * self._margin
        count = round(height * width / (rng.uniform(*_DOT_SPACINGS) * max(camera.width / 640, 1)) ** 2)
        sigma = rng.uniform(*_DOT_SIGMAS)
        dots = np.zeros((height, width), np.float32)
        dots[rng.integers(height, size=count), rng.integers(width, size=count)] = rng.uniform(0.6, 1.0, count)
        peak = rng.uniform(*_DOT_STRENGTHS) * 2 * math.pi * sigma**2
        self._pattern = cv2.GaussianBlur(dots * _f32(peak), (0, 0), sigma)

    def light(self, shot: Shot, position: Array) -> Array:
        """What the dots add to a picture by a camera that has the projector at `position`, in its image plane."""
        added = np.empty_like(shot.light)
        _throw(shot, self._pattern, self._margin, self._focal * position[0], self._focal * position[1], added)
        return added


@kernel
def _smear(shot: Shot, warps: Array, exposure: float, readout_time: float, light: Array) -> None:
    """Average each pixel along its motion. Times are in moments.

    A body's (3, 4) warp gives the change in homogeneous pixels of (x, y, 1, inverse depth).
    """
    sharp, inverse_depths, bodies = shot
    height, width = sharp.shape
    for y in range(height):
        lag = readout_time * (y / (height - 1) - 0.5)
        for x in range(width):
            b, w = max(bodies[y, x], 0), inverse_depths[y, x]  # the sky turns with the scenery
            dz = warps[b, 2, 0] * x + warps[b, 2, 1] * y + warps[b, 2, 2] + warps[b, 2, 3] * w
            dx = warps[b, 0, 0] * x + warps[b, 0, 1] * y + warps[b, 0, 2] + warps[b, 0, 3] * w - x * dz
            dy = warps[b, 1, 0] * x + warps[b, 1, 1] * y + warps[b, 1, 2] + warps[b, 1, 3] * w - y * dz
            pace = max(abs(dx), abs(dy))
            if pace * (exposure + abs(lag)) < _UNSEEN:
                light[y, x] = sharp[y, x]
                continue
            taps = 1 + int(min(pace * exposure / _TAP_SPACING + 0.5, _MAX_TAPS))
            step = exposure / taps
            time, total = lag + 0.5 * (step - exposure), _f32(0)
            for _ in range(taps):
                total += _read(sharp, x - time * dx, y - time * dy)
                time += step
            light[y, x] = total / taps


@kernel
def _throw(shot: Shot, pattern: Array, margin: int, across: float, down: float, added: Array) -> None:
    """`across` and `down` are the pattern's shift in pixels on a surface at 1 m."""
    sharp, inverse_depths, _ = shot
    for y in range(sharp.shape[0]):
        for x in range(sharp.shape[1]):
            w = inverse_depths[y, x]
            dot = _read(pattern, margin + x - across * w, margin + y - down * w)
            # The ambient grey stands in for the albedo. A camera's curve makes dots fade slower than by the square.
            added[y, x] = sharp[y, x] * dot * min(w, _NEAREST_GAIN)


@inline_kernel
def _read(image: Array, x: float, y: float) -> np.float32:
    """Bilinear, with the border repeated."""
    x, y = min(max(x, 0.0), image.shape[1] - 1.001), min(max(y, 0.0), image.shape[0] - 1.001)
    left, top = np.uint32(x), np.uint32(y)
    right, bottom = np.uint32(left + 1), np.uint32(top + 1)
    across, down = _f32(x - left), _f32(y - top)
    upper = image[top, left] + across * (image[top, right] - image[top, left])
    lower = image[bottom, left] + across * (image[bottom, right] - image[bottom, left])
    return _f32(upper + down * (lower - upper))
