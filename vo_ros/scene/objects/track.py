"""One object over time."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import adjoint, invert, make_pose
from vo_ros.scene.objects.alignment import Pyramid
from vo_ros.scene.objects.classes import ObjectClass
from vo_ros.scene.objects.cuboids import as_matrix, outline
from vo_ros.scene.objects.dense import DenseFeatures
from vo_ros.scene.objects.features import Features
from vo_ros.scene.objects.fit import Placement, foot_on_ground, place, refine, refine_afresh
from vo_ros.scene.objects.scores import Peak
from vo_ros.scene.objects.solver import Solution, Solve
from vo_ros.scene.objects.window import Window
from vo_ros.scene.settings import ObjectSettings
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig

_YOUNG = 3  # views, with which the velocity is still too rough to predict by
_AFRESH_EVERY = 8  # views between tries of other headings
_TRAVELLING = 1.0  # m/s, from which the front is the end that leads
_JUMP = 0.7  # of a box's extent; a box this far from its object is another object under the same id


@dataclass(frozen=True, eq=False)
class SceneObject:
    """An object as one frame shows it, in the rectified camera's frame."""

    track: int
    label: str
    box: Box  # as it was detected
    T_camera_object: Array  # the object's frame is on the ground under its centre, with x ahead and z up
    size: Array  # length, width and height in metres
    velocity: Array  # (3,) m/s over the ground
    covariance: Array  # 6x6, of the position and of small turns about the camera's axes


class Track:
    def __init__(self, rig: RectifiedRig, settings: ObjectSettings, number: int, given: int | None) -> None:
        self._rig, self._settings = rig, settings
        self.number = number
        self.given = given  # the detector's id
        self.stamp = 0  # of the last box
        self.box = np.zeros(4)
        self._votes: Counter[tuple[str, ObjectClass]] = Counter()
        self._is_reversed = False
        self._image: Pyramid | None = None
        self.solve: Solve | None = None  # of the latest fit
        self.restart()

    def restart(self) -> None:
        """Forget where the object was, but not what it is."""
        self.window, self._age = Window(np.ones(3)), 0
        self._features = (DenseFeatures if self._settings.object_tracking == "flow" else Features)(self._rig)

    @property
    def kind(self) -> ObjectClass:
        return self._votes.most_common(1)[0][0][1]

    @property
    def is_young(self) -> bool:
        return len(self.window) < _YOUNG

    def predicted_box(self, sight: Sight) -> Array:
        """The last box, moved as the cuboid's image is expected to move."""
        rig, window = self._rig, self.window
        if not len(window):
            return self.box
        T_camera_object = invert(sight.pose) @ window.T_world_level @ as_matrix(window.predicted(sight.frame.stamp))
        limits = np.tile((rig.width - 1, rig.height - 1), 2)
        before, now = (
            np.clip(outline(rig, T, window.size), 0, limits) for T in (window.T_camera_object(), T_camera_object)
        )
        return now if not self.is_young else self.box + now - before

    def observe(self, sight: Sight, box: Box, kind: ObjectClass, peak: Peak, image: Pyramid | None) -> None:
        """Take in the next box, and fit the object on its own. Features are followed in `image`, if there is one."""
        if not self.is_young and self._has_jumped(sight, box):
            self.restart()
        self._votes[box.label, kind] += 1
        self.stamp, self.box = sight.frame.stamp, box.sides
        self.window.add_view(sight, box, peak)
        self.window.thin(self._settings.object_window, self._settings.object_views)
        self._age += 1
        self._image = image if self.kind.is_vehicle else None
        self.solve = None if self._settings.object_cues == "ground" else self._fit(self.kind, self._image).factored()

    def conclude(self, sight: Sight, box: Box, hiding: Sequence[Box]) -> SceneObject:
        """The object after all of this frame's fits. No features are kept inside `hiding`."""
        (label, kind), _ = self._votes.most_common(1)[0]
        placement = place(self.window, self.solve, sight.is_tracked) if self.solve else self._stand_on_ground(kind)
        if self._image is not None:
            self._features.renew(self.window, self._image, hiding)
        return self._described(sight, label, box, placement)

    def _has_jumped(self, sight: Sight, box: Box) -> bool:
        extents = np.tile(np.maximum(box.sides[2:] - box.sides[:2], self.box[2:] - self.box[:2]), 2)
        return bool(np.abs((box.sides - self.predicted_box(sight)) / extents).mean() > _JUMP)

    def _stand_on_ground(self, kind: ObjectClass) -> Placement:
        window = self.window
        window.size, window.poses[-1] = np.array(kind.size), foot_on_ground(self._rig, kind, window, by_height=False)
        return Placement(window.poses[-1], window.size, np.zeros(3), np.zeros((4, 4)))

    def _fit(self, kind: ObjectClass, image: Pyramid | None) -> Solution:
        rig, window = self._rig, self.window
        if len(window) == 1:
            window.size, window.poses[0] = np.array(kind.size), foot_on_ground(rig, kind, window, by_height=True)
            self._features.forget(window)
        elif len(window) == 2:
            # No speed is known yet, and a box far from where the fit starts would count as an outlier.
            before, now = (foot_on_ground(rig, kind, window, by_height=True, view=view) for view in (0, 1))
            window.poses[1] = window.poses[0] + now - before
        if image is not None:
            if 1 < len(window) <= _YOUNG:
                refine(rig, kind, window)
            self._features.follow(window, image)
        is_due = len(window) == 1 or self._age == _YOUNG + 1 or self._age % _AFRESH_EVERY == 0
        return (refine_afresh if is_due else refine)(rig, kind, window)

    def _described(self, sight: Sight, label: str, box: Box, placement: Placement) -> SceneObject:
        pose, rotation = placement.pose.copy(), sight.T_camera_ground[:3, :3]
        forwards = float(placement.velocity[:2] @ (math.cos(pose[3]), math.sin(pose[3])))
        if abs(forwards) > _TRAVELLING and not self.is_young:
            self._is_reversed = forwards < 0
        pose[3] += math.pi * self._is_reversed
        spread = adjoint(make_pose(rotation))[:, (0, 1, 2, 5)]  # of a small motion, the object can turn about z only
        return SceneObject(
            self.number,
            label,
            box,
            sight.T_camera_ground @ as_matrix(pose),
            placement.size.copy(),
            rotation @ placement.velocity,
            spread @ placement.covariance @ spread.T,
        )
