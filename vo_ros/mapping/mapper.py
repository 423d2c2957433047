"""The mapper: frames and their odometry in, the pose in the map out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.geometry.poses import adjoint, invert, make_pose
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.mapping.features import NO_FEATURES, find_features, without_movers
from vo_ros.mapping.growth import Growth
from vo_ros.mapping.locator import Locator
from vo_ros.mapping.map_file import read_map, write_map
from vo_ros.mapping.recognition import views_in
from vo_ros.mapping.settings import NEEDS_DEPTH
from vo_ros.mapping.site import Site, view_spacing
from vo_ros.mapping.uncertain import Leg, UncertainPose
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.odom_frame import LOOKING_AHEAD
from vo_ros.sensors.cameras import RectifiedRig, Rig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import NO_MASK, Mask

SEARCHING = (
    "the place in the map is not known, so there is no pose; drive along a mapped route, facing as it was mapped"
)
AMBIGUOUS = "several places in the map look like this one, so there is no pose yet; drive on"

_LEAST_PERIOD = 0.25  # s between views, which bounds the cost
_HINTED_PERIOD = 0.4  # s between the views of a robot that stands where a user has put it
_HINT_SIGMA = 0.5  # m
_SAME_ZOOM = 0.05  # by which focal lengths may differ before images are resized
_ZOOM_LIMITS = (0.2, 5.0)


@dataclass(frozen=True, eq=False)
class MapEstimate:
    """The left camera's optical frame, as calibrated, in the frame of the map's first camera."""

    stamp: int  # ns
    pose: Array | None  # 4x4 T_map_camera; None while the place is not sure
    pose_covariance: Array | None  # 6x6, of the position and of small turns about the map's axes
    warnings: tuple[str, ...] = ()  # why there is no pose


class Mapper:
    """Closes loops and localises: give it each frame with what `Odometry` made of it.

    Without `map` it begins a new one. With a map's file it localises there, and with `extend` also adds to it.
    With a `RectifiedRig` it takes frames that are rectified already.
    """

    def __init__(self, rig: Rig | RectifiedRig, map: Path | str | None = None, *, extend: bool = False) -> None:
        self._rectifier: Rectifier | None = None
        T_base_left = LOOKING_AHEAD
        if isinstance(rig, Rig):
            self._rectifier = Rectifier(rig)
            T_base_left = T_base_left if rig.T_base_left is None else rig.T_base_left
            rig = self._rectifier.rig
        if not rig.baseline:
            raise InputError(NEEDS_DEPTH)
        self._rig, self._T_left_rect, self._is_new = rig, make_pose(rig.R_rect_left.T), map is None
        site = Site(rig, T_base_left) if map is None else read_map(Path(map).expanduser())
        self._zoom = site.rig.focal / rig.focal if abs(site.rig.focal / rig.focal - 1) > _SAME_ZOOM else 1.0
        if not _ZOOM_LIMITS[0] <= self._zoom <= _ZOOM_LIMITS[1]:
            raise InputError(
                f"{map}: it was made with a focal length of {site.rig.focal:.0f} px, too far from this camera's "
                f"{rig.focal:.0f} px; map the site again with this camera"
            )
        self.locator = Locator(rig, site, self._is_new or extend, self._T_left_rect if self._is_new else None)
        self.history: int | None = None  # for a node, which runs for ever: `optimised` has about so many last views
        self._leg, self._seen = Leg(self._T_left_rect), NO_FEATURES
        self._is_due = True
        self._pace = 1.0  # factor on the time and the way until the next view

    @property
    def keyframes(self) -> int:
        return int(self.locator.site.is_keyframe.sum())

    @property
    def loops(self) -> int:
        """How often a place was recognised, after new ground or from an unknown start."""
        return self.locator.loops

    def track(self, frame: Frame, estimate: Estimate, mask: Mask | None = None) -> MapEstimate:
        """`mask` is `Odometry.mask`. Neither `frame` nor `estimate` is changed."""
        if not (np.isfinite(estimate.pose).all() and np.isfinite(estimate.twist_covariance).all()):
            raise InputError("the odometry's pose or covariance is not finite; check its source")
        locator, leg = self.locator, self._leg
        leg.add(estimate)
        if is_view := self._is_due or (estimate.state is State.TRACKING and self._has_moved_on()):
            self._look(frame, estimate, mask or NO_MASK)
        step, growth = leg.step, locator.growth
        if growth and (is_view or self.history is None):
            growth.note_frame(estimate.stamp, step.pose @ self._T_left_rect.T, self.history)
        # A new map has no other frame than the odometry's, so there a loss only widens the covariance.
        if not ((locator.is_sure and not leg.is_blind) or (self._is_new and growth and growth.is_placed)):
            return MapEstimate(estimate.stamp, None, None, (AMBIGUOUS if locator.is_ambiguous else SEARCHING,))
        pose, covariance = locator.belief.then(step)
        to_map = adjoint(make_pose(pose[:3, :3]))
        return MapEstimate(estimate.stamp, pose @ self._T_left_rect.T, to_map @ covariance @ to_map.T)

    def relocalise(self, guess: Array | None = None) -> None:
        """Give up the pose and seek it anew, as after the odometry has started again.

        `guess` is roughly the 4x4 T_map_camera. With it, lookalike places are told apart and the robot may stand.
        """
        if guess is not None and not (np.shape(guess) == (4, 4) and np.isfinite(guess).all()):
            raise InputError("the guess is not a finite 4x4 pose; leave it out where the place is unknown")
        if len(self.locator.site.graph):
            covariance = np.diag([_HINT_SIGMA**2 / 3] * 3 + [0.0] * 3)
            self.locator.cut(None if guess is None else UncertainPose(guess @ self._T_left_rect, covariance))
        self._leg.forget()
        self._seen, self._is_due = NO_FEATURES, True

    def optimised(self) -> Trajectory:
        """Every frame whose place in the map is known, after optimising with all that has been seen."""
        return self._optimised().trajectory()

    def save(self, path: Path | str) -> None:
        """Write the map. An earlier file there stays whole until this one is."""
        site = self._optimised().site if self.locator.growth else self.locator.site
        if not site.is_keyframe.any():
            raise InputError(f"{path}: not written, since the map is empty; let the cameras see a lit scene first")
        write_map(Path(path).expanduser(), site.condensed(with_adrift=False)[0])

    def _optimised(self) -> Growth:
        if not (growth := self.locator.growth):
            raise InputError("this mapper only localises; give it extend=True")
        self.locator.optimise()
        return growth

    def _has_moved_on(self) -> bool:
        leg = self._leg
        if leg.seconds < self._pace * _LEAST_PERIOD:
            return False
        is_asked = leg.is_blind or (self.locator.hint is not None and leg.seconds > _HINTED_PERIOD)
        return is_asked or views_in(leg.pose, view_spacing(self._seen)) >= self._pace

    def _look(self, frame: Frame, estimate: Estimate, mask: Mask) -> None:
        rectified, leg = self._rectifier.rectify(frame) if self._rectifier else frame, self._leg
        found = find_features(self._rig, rectified, mask, self._zoom)
        down = np.zeros(3)
        if estimate.gravity is not None:
            down = (
                invert(estimate.pose @ self._T_left_rect)[:3, :3] @ estimate.gravity / np.linalg.norm(estimate.gravity)
            )
        static = without_movers(self._rig, found, self._seen, leg.pose, leg.is_blind)
        self.locator.look(static, leg.step, leg.is_blind, down)
        self._seen, self._is_due = found, False
        self._pace = 0.5 if self.locator.is_about_to_recognise else 1.0
        leg.begin()
