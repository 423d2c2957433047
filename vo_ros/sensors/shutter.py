"""A rolling shutter: each row is taken at its own time, and so from its own pose."""

from dataclasses import dataclass

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.settings import Settings, setting
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_GRID = 16  # px between the places at which an image's shift is computed
_MOST_GROWTH = 0.5  # share by which a point's depth may change within half a readout


@dataclass(frozen=True)
class ShutterSettings(Settings):
    readout_time: float = setting(
        0.0, "A rolling shutter's time from the first row to the last; the stamp is the middle row's", "s", (0.0, 0.1)
    )


class Readout:
    """One frame's. It converts between pixels as they were recorded and as they would be at the frame's stamp."""

    def __init__(self, rig: RectifiedRig, readout_time: float, twist: Array) -> None:
        """`twist` is (6,) m/s and rad/s of the rectified left camera, in its frame."""
        self._rig, self._twist = rig, twist
        last_pixel = np.array([rig.width, rig.height]) - 1.0
        # Rectification turns the images of a rig whose cameras are one above the other.
        down = np.round(rig.R_rect_left[:2, 1])
        self._middle, self._pace = last_pixel / 2, readout_time * down / last_pixel  # px, and s/px

    def to_stamp(self, pixels: Array, inverse_depths: Array) -> Array:
        """(n, 2) from recorded (n, 2) left `pixels`, and (n,) `inverse_depths` in 1/m."""
        return pixels - self._flow(pixels, inverse_depths) * self._delays(pixels)

    def to_recorded(self, pixels: Array, inverse_depths: Array) -> Array:
        """The inverse of `to_stamp`. The row that records a point depends on how far that has moved by then."""
        flow = self._flow(pixels, inverse_depths)
        return pixels + flow * self._delays(pixels + flow * self._delays(pixels))

    def stereo_to_stamp(self, pixels: Array, disparities: Array) -> tuple[Array, Array]:
        """`to_stamp` for points with (n,) `disparities`, which change too."""
        rig, (_, _, ahead, pitch, yaw, _) = self._rig, self._twist
        inverse_depths, (x, y, _) = disparities / (rig.focal * rig.baseline), rig.rays(pixels).T
        delays = self._delays(pixels)[:, 0]
        if self._pace[0] and not rig.has_depth:  # the other camera has the point on another row, at another time
            delays = delays - self._pace[0] * disparities
            disparities = disparities * (1 - self._pace[0] * self._flow(pixels, inverse_depths)[:, 0])
        growth = (ahead * inverse_depths + pitch * y - yaw * x) * delays
        return self.to_stamp(pixels, inverse_depths), disparities * (1 - growth.clip(-_MOST_GROWTH, _MOST_GROWTH))

    def straightened(self, frame: Frame) -> Frame:
        """The images without what the turn did to them. What travel did depends on the depth, and stays."""
        size = frame.left.shape[::-1]
        columns, rows = ((np.arange(side // _GRID) + 0.5) * side / (side // _GRID) - 0.5 for side in size)
        grid = np.dstack(np.meshgrid(columns, rows))
        shifts = self.to_recorded(grid.reshape(-1, 2), np.zeros(grid.size // 2)).reshape(grid.shape) - grid
        across, down = (cv2.resize(shifts[..., axis].astype(np.float32), size) for axis in (0, 1))
        across += np.arange(size[0], dtype=np.float32)
        down += np.arange(size[1], dtype=np.float32)[:, None]

        def straight(image: Array) -> Array:
            return cv2.remap(image, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

        return Frame(
            frame.stamp, straight(frame.left), None if frame.right is None else straight(frame.right), frame.depth
        )

    def _delays(self, pixels: Array) -> Array:
        """(n, 1) s after the stamp."""
        return ((pixels - self._middle) @ self._pace)[:, None]

    def _flow(self, pixels: Array, inverse_depths: Array) -> Array:
        """(n, 2) px/s of points that stand still."""
        rays, (x, y, z) = self._rig.rays(pixels), self._twist[3:]
        change = rays @ np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) - inverse_depths[:, None] * self._twist[:3]
        return self._rig.focal * (change[:, :2] - rays[:, :2] * change[:, 2:])
