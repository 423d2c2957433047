"""The ground under a camera whose motion is known up to scale."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import rotation_angle
from vo_ros.odometry.ground.cues import Pair, bend, dense_cue, object_cue, points_cue, sift_cue
from vo_ros.odometry.ground.filter import GroundFilter
from vo_ros.odometry.ground.settings import GroundSettings
from vo_ros.odometry.ground.strip import visible_strip
from vo_ros.odometry.ground.variances import Reading, read_model
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.masks import NO_MASK

_BASELINE = 0.15  # camera heights of travel from one measurement to the next
_FIRST_BASELINE = 0.015  # of the scene's depth, while the height is unknown
_MOST_TURN = math.radians(20.0)  # between two images that still share a strip
_HEADING_SIGMA = 0.03  # rad between the line of travel and the ground ahead
# Camber, ruts and suspension, which no symptom shows and no simulated drive has.
_ROUGHNESS, _TILT_ROUGHNESS = 0.015, 0.003  # of the height, and in radians
_TRUSTED_SIGMA = 0.05  # relative; a reading this good may set the scale
_CONTRADICTION = 4.0  # standard deviations
_CONTRADICTIONS_TO_YIELD = 8  # measurements in a row


class GroundTracker:
    """Once the height is known, a frame's ground is read during the next frame, where it can run beside the pose."""

    def __init__(self, rig: RectifiedRig, settings: GroundSettings) -> None:
        self._rig, self._settings = rig, settings
        self._model = read_model(settings.ground_model).completed()
        mounted = GroundPlane.pitched(math.radians(settings.camera_pitch), 1.0)
        self.filter = GroundFilter(rig.R_rect_left @ mounted.normal)
        self.mask = NO_MASK
        self.has_height = False
        self.unmeasured = 0.0  # camera heights travelled since the height was last read
        self.readings: list[Reading] = []  # of the last frame
        self._stamp: int | None = None
        self._reference: Array | None = None  # the image that the next is compared with
        self._T_reference_current = np.eye(4)
        self._unread: tuple[Pair, Array] | None = None  # with the points of its later image
        self._bend = 0.0
        self._contradictions = 0

    @property
    def plane(self) -> GroundPlane:
        """The plane of the ground ahead, in metres."""
        return GroundPlane(self.filter.plane.normal, self._settings.camera_height * math.exp(self._bend))

    def new_units(self) -> None:
        """The odometry's scale from here on has nothing to do with the one before."""
        self.has_height, self._reference = False, None
        self.filter.forget_height()

    def interrupt(self) -> None:
        """The pose of this frame was not measured."""
        self._reference = None

    def catch_up(self) -> None:
        """Read the ground of the last frame. Whether this is called or left to `move`, the result is the same."""
        unread, self._unread = self._unread, None
        if unread is not None:
            self._measure(*unread)

    def move(self, step: Array, stamp: int) -> None:
        """Follow the rectified camera to its next frame, `step` from the last."""
        self.catch_up()
        elapsed, self._stamp = 0.0 if self._stamp is None else to_seconds(stamp - self._stamp), stamp
        travel = float(np.linalg.norm(step[:3, 3])) / self.filter.plane.height if self.has_height else 0.0
        self.filter.predict(step[:3, :3].T, travel, elapsed)
        self.unmeasured += travel
        self._T_reference_current = self._T_reference_current @ step
        self.readings = []

    def update(self, image: Array, points: Array, boxes: Sequence[Box]) -> None:
        """Take in that frame's image, the (n, 3) `points` that it shows, and its objects."""
        if self._settings.ground_cues == "all":
            # A box that ends at the mask may not hold its object's foot.
            feet = np.array([((box.left + box.right) / 2, box.bottom) for box in boxes]).reshape(-1, 2)
            boxes = list(itertools.compress(boxes, self.mask.allows(feet)))
            self._fuse(object_cue(self._rig, boxes, self.filter.plane.normal, self.plane.height))
        if self._reference is not None:
            pair = Pair(self._reference, image, self._T_reference_current, self.mask)
            if np.linalg.norm(pair.travel) > self._baseline(points):
                self._unread = pair, points
                if not self.has_height:
                    self.catch_up()
            elif rotation_angle(pair.T_earlier_current[:3, :3]) < _MOST_TURN:
                return
        self._reference, self._T_reference_current = image, np.eye(4)

    def _baseline(self, points: Array) -> float:
        if self.has_height:
            return _BASELINE * self.filter.plane.height
        return _FIRST_BASELINE * float(np.median(np.linalg.norm(points, axis=1))) if len(points) else math.inf

    def _measure(self, pair: Pair, points: Array) -> None:
        # A robot moves along the ground, which tells the pitch before any cue does.
        self.filter.update(0.0, pair.heading, _HEADING_SIGMA**2)
        settings, surprises = self._settings, []
        if settings.ground_cues != "points":
            by_sad = settings.dense_cue == "sad"
            surprises += self._fuse(dense_cue(self._rig, pair, self.filter.plane, self.has_height, by_sad))
        if settings.ground_cues != "dense" and settings.points_cue == "sift":
            surprises += self._fuse(sift_cue(self._rig, pair, self.filter.plane))
        elif settings.ground_cues != "dense":
            surprises += self._fuse(points_cue(self._rig, points, self.filter.plane, pair.heading, pair.mask))
        strip = visible_strip(self._rig, self.filter.plane, pair.mask)
        self._bend = 0.0 if strip is None else bend(self.filter.plane, pair.heading, strip)
        if surprises:
            self._contradictions = self._contradictions + 1 if min(surprises) > _CONTRADICTION else 0

    def _fuse(self, readings: list[Reading]) -> list[float]:
        """Take in `readings`, and return the surprise of each trusted height among them."""
        self.readings += readings
        surprises = []
        for reading in readings:
            variance = self._model.variance(reading, self._settings.ground_variances)
            if reading.direction is not None:
                self.filter.update(reading.value, reading.direction, variance + _TILT_ROUGHNESS**2)
                continue
            trusted = variance < _TRUSTED_SIGMA**2
            variance += _ROUGHNESS**2
            if trusted and (not self.has_height or self._contradictions >= _CONTRADICTIONS_TO_YIELD):
                self.filter.set_height(math.exp(reading.value), variance)
                self.has_height, self._contradictions = True, 0
                surprises.append(0.0)
            elif self.has_height:
                surprise = self.filter.update(reading.value, None, variance)
                surprises += [surprise] if trusted else []
        if surprises and min(surprises) <= _CONTRADICTION:
            self.unmeasured = 0.0
        return surprises
