"""The rig of a live camera, from camera_info, tf or a file, and rectification by it."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo as CameraInfoMessage
from sensor_msgs.msg import Image

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError, blaming
from vo_ros.frontend.rectify import Rectifier, cropping_notes
from vo_ros.ros.inputs.subscriptions import Need, Via
from vo_ros.ros.messages.cdr import STAMP_END
from vo_ros.ros.messages.images import PlainImage
from vo_ros.ros.runtime.settings import CameraSettings
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.sensors.calibration.baseline import WRONG_SIGN, disagreement_with_tf, with_turned_baseline
from vo_ros.sensors.calibration.camera_info import CameraInfo, has_baseline, rig_from_infos
from vo_ros.sensors.calibration.read import read_calibration
from vo_ros.sensors.calibration.refined import skipped_correction
from vo_ros.sensors.cameras import RectifiedRig, Rig
from vo_ros.sensors.depth import depth_misalignment
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.images import to_grey
from vo_ros.sensors.masks import NO_MASK, Mask, read_mask

_LOOKS_AT_TF = 100  # frames, within which the cameras' transform is expected


class Rigs(NamedTuple):
    given: Rig  # of the images as they arrive
    rectified: RectifiedRig
    mask: Mask = NO_MASK  # of the rectified left image


class LiveCalibration:
    """Follows the calibration of the cameras whose topics are in the folders `sides`."""

    def __init__(
        self, node: StageNode, sides: Sequence[str], raw: bool, settings: CameraSettings, checked: bool, has_depth: bool
    ) -> None:
        """With `checked`, it says what is wrong with the driver's baseline, if no node before has."""
        if settings.calibration and not Path(settings.calibration).exists():
            raise InputError(f"{settings.calibration}: no such calibration file; check the parameter calibration")
        may_skip = checked and settings.rectified and settings.calibration
        if may_skip and (skipped := skipped_correction(settings.calibration)):
            node.health.warn("refined", skipped, lasting=True)
        self.is_first_stage = raw or settings.rectified  # else the node `rectify` describes its own images
        self.from_file: Rig | None = None
        self._node, self._settings = node, settings
        self._rectified = settings.rectified or not raw
        self._stereo, self._has_depth = len(sides) == 2, has_depth
        self._messages: list[CameraInfoMessage | None] = [None] * len(sides)
        self._bytes = [b""] * len(sides)
        self._current: tuple[Rectifier, Rigs] | None = None
        self._inputs = []
        self._checked = checked and (self._stereo or has_depth) and self.is_first_stage and not settings.calibration
        self._looks_at_tf = 0  # that are left
        if not (settings.calibration and self.is_first_stage):
            for index, side in enumerate(sides):
                receive = functools.partial(self._on_info, index)
                topic = f"{side}/camera_info"
                self._inputs.append(node.subscribe(CameraInfoMessage, topic, receive, Need.ONCE, 1, Via.BYTES))
        self._mask_image: Array | None = None  # as the node `rectify` sends it
        if settings.mask and self.is_first_stage:
            read_mask(settings.mask)  # a wrong file ends the node at once
        elif settings.mask:
            self._inputs.append(node.subscribe(Image, "rect/mask", self._on_mask, Need.ONCE, 1, Via.WORKER))

    def rectify(self, frame: Frame, frame_ids: Sequence[str], deadline: float) -> tuple[Rigs, Frame]:
        """The rigs are the same objects for as long as the calibration stays the same."""
        if self._settings.calibration and self.from_file is None:
            # Not before the first frame, because some formats do not state the image's size.
            self.from_file = read_calibration(
                self._settings.calibration,
                frame.left.shape[::-1] if self.is_first_stage else None,
                mono=not self._stereo,
                rectified=self._settings.rectified,
            )
        if not self._node.wait_until(self._has_infos, deadline, may_drop=True):
            topics = " and ".join(source.topic for source in self._inputs if not source.received)
            raise InputError(f"images come but nothing on {topics}; remap it, or set the parameter calibration")
        if self._current is None:
            with blaming(" and ".join(source.topic for source in self._inputs) or self._settings.calibration):
                self._current = self._build(frame, frame_ids, deadline)
        rectifier, rigs = self._current
        if self._looks_at_tf:
            self._hold_against_tf(rigs.given, frame_ids[0], frame_ids[-1])
        return rigs, rectifier.rectify_on_demand(frame)

    @property
    def needs_tf(self) -> bool:
        return self._current is None or bool(self._looks_at_tf)

    def _has_infos(self) -> bool:
        for source in self._inputs:
            source.drain()
        return all(source.received for source in self._inputs)

    def _on_info(self, index: int, serialised: bytes) -> None:
        # Drivers repeat it with every frame, and only the stamp changes.
        if serialised[STAMP_END:] == self._bytes[index]:
            return
        self._bytes[index] = serialised[STAMP_END:]
        known, message = self._messages[index], deserialize_message(serialised, CameraInfoMessage)
        if known is None or _content(known) != _content(message):
            self._messages[index], self._current = message, None

    def _on_mask(self, message: PlainImage) -> None:
        image = to_grey(message)
        if self._mask_image is None or not np.array_equal(image, self._mask_image):
            self._mask_image, self._current = image, None

    def _hold_against_tf(self, rig: Rig, left: str, right: str) -> None:
        T_right_left = None if left == right else self._node.transforms.lookup(right, left)
        self._looks_at_tf = self._looks_at_tf - 1 if T_right_left is None else 0
        self._say(
            "baseline", depth_misalignment(T_right_left) if rig.has_depth else disagreement_with_tf(rig, T_right_left)
        )

    def _say(self, key: str, sentence: str | None) -> None:
        if sentence and self._checked:
            self._node.health.warn(key, sentence, lasting=True)
        else:
            self._node.health.clear(key)

    def _build(self, frame: Frame, frame_ids: Sequence[str], deadline: float) -> tuple[Rectifier, Rigs]:
        R_image_left = np.eye(3)
        if self.from_file and not self._inputs:
            rig = self.from_file
        else:
            infos = [CameraInfo.from_message(message) for message in self._messages]
            T_right_left = None
            if self._stereo and not has_baseline(*infos):
                left, right = frame_ids[0], frame_ids[-1]
                self._node.wait_until(
                    lambda: self._node.transforms.lookup(right, left) is not None, deadline, may_drop=True
                )
                T_right_left = self._node.transforms.lookup(right, left)
            rig = rig_from_infos(*infos, rectified=self._rectified, T_right_left=T_right_left)
            turned = with_turned_baseline(rig, [frame])
            self._say("sign", WRONG_SIGN if turned else None)
            rig, self._looks_at_tf = turned or rig, _LOOKS_AT_TF * self._checked
            if self._rectified:
                R_image_left = infos[0].rotation
        rig = dataclasses.replace(rig, max_field_of_view=self._settings.max_field_of_view, has_depth=self._has_depth)
        rectifier = Rectifier(rig)
        for note in cropping_notes(rig):
            self._node.get_logger().info(note)
        R_rect_left = rectifier.rig.R_rect_left @ R_image_left
        mask = NO_MASK
        if self._settings.mask:
            source = self._settings.mask if self.is_first_stage else self._mask_image
            mask = rectifier.rectify_mask(read_mask(source, rig.left.size))
        return rectifier, Rigs(rig, dataclasses.replace(rectifier.rig, R_rect_left=R_rect_left), mask)


def rectified_infos(rig: RectifiedRig) -> list[CameraInfoMessage]:
    """Left and right. As for any rectified image, P describes the pixels and R the turn from the header's frame."""
    return [
        CameraInfoMessage(
            width=rig.width,
            height=rig.height,
            distortion_model="plumb_bob",
            d=[0.0] * 5,
            k=rig.matrix.ravel(),
            r=rig.R_rect_left.ravel(),
            p=np.column_stack((rig.matrix, (-rig.focal * offset, 0.0, 0.0))).ravel(),
        )
        for offset in (0.0, rig.baseline)
    ]


def _content(message: CameraInfoMessage) -> tuple:
    numbers = b"".join(values.tobytes() for values in (message.d, message.k, message.r, message.p))
    return (
        message.width,
        message.height,
        message.distortion_model,
        message.binning_x,
        message.binning_y,
        message.roi,
        numbers,
    )
