"""What changes during a bag, though a recording has one rig: a camera's calibration, or its mounting."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.transforms import TransformTree, pose_from_message
from vo_ros.recordings.bags.types import stamp_of
from vo_ros.sensors.calibration.camera_info import CameraInfo

_INFO_LEAD = to_stamp(1.0)  # a camera_info that is further ahead of the images is on another clock
_BASELINE_PLAY = 0.005  # of its length
_JOINT_PLAY = 0.01  # m or rad


class Recalibration:
    """Follows one camera's camera_info, and gives each image as the first calibration would have seen it.

    So the estimator keeps its map across the change, and no motion is lost.
    """

    def __init__(self, first: CameraInfo, rectified: bool, warn: Callable[[str], None]) -> None:
        self._first, self._rectified, self._warn = first, rectified, warn
        self._latest = self._in_force = first
        self._coming: deque[tuple[int, CameraInfo]] = deque()
        self._maps: tuple[Array, Array] | None = None

    def add(self, message: Any) -> None:
        info = CameraInfo.from_message(message)
        if info.k.any() and not info.equals(self._latest):
            self._latest = info
            self._coming.append((stamp_of(message), info))

    def as_at_first(self, stamp: int, grey: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
        while self._coming and not 0 < self._coming[0][0] - stamp < _INFO_LEAD:
            self._take(self._coming.popleft()[1])
        if self._maps is None:
            return grey
        if grey.shape != (self._in_force.height, self._in_force.width):
            raise InputError("an image is of another size than its camera_info states; check the camera's driver")
        # A black border would stand still in the image, like a world that does.
        return cv2.remap(grey, *self._maps, interpolation, borderMode=cv2.BORDER_REPLICATE)

    def _take(self, info: CameraInfo) -> None:
        try:
            self._maps = None if info.equals(self._first) else self._maps_into(info)
        except InputError as error:
            self._warn(f"a later camera_info is ignored: {error}")
            return
        self._in_force = info
        self._warn("camera_info changes during the bag; later images are resampled to the first calibration")
        before, now = (float(np.linalg.norm(each.translation)) for each in (self._first, info))
        if abs(now - before) > _BASELINE_PLAY * before:
            self._warn(
                f"the baseline changes from {before:.4f} m to {now:.4f} m during the bag, and the first is kept; "
                "if the second is right, give it with --calibration"
            )

    def _maps_into(self, info: CameraInfo) -> tuple[Array, Array]:
        old, new = self._first.camera(self._rectified), info.camera(self._rectified)
        # By way of the rectified frame, whose x runs along the baseline in both.
        R_new_old = np.eye(3) if self._rectified else info.rotation.T @ self._first.rotation
        maps = np.empty((2, old.height, old.width), np.float32)
        for row in range(old.height):  # one at a time, to bound the memory
            pixels = np.column_stack((np.arange(old.width), np.full(old.width, row)))
            rays = old.rays(pixels)  # only close, under a strong distortion; that cancels in the difference
            maps[:, row] = (pixels + new.project(rays @ R_new_old.T) - old.project(rays)).T
        return maps[0], maps[1]


class JointWatch:
    """Notices when a link between the camera and one of `others` moves, as on a pan-tilt unit."""

    def __init__(self, tree: TransformTree, camera: str, others: Iterable[str]) -> None:
        self._tree = tree
        self.joints = {child for other in others for child in tree.links_between(camera, other)} - tree.static

    def moved(self, message: Any) -> str | None:
        """A sentence, if this tf message shows it."""
        for link in message.transforms:
            if (child := link.child_frame_id.lstrip("/")) in self.joints:
                first = self._tree.lookup(link.header.frame_id, child)
                if first is not None and np.abs(pose_from_message(link.transform) - first).max() > _JOINT_PLAY:
                    self.joints.remove(child)
                    return (
                        f"the camera's mounting moves ('{child}' on tf) but is taken as fixed, so only the camera's "
                        "own trajectory holds; for the base's, run the launch file beside ros2 bag play"
                    )
        return None
