"""Lanes against the simulator's truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vo_ros.frontend.keypoints import inside
from vo_ros.scene.lanes.tracker import Lane
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.simulation.labels import TrueLane

REACH = 25.0  # m
SAME = 0.5  # m to the side, within which a lane is on a marking
VISIBLE = 0.95  # of a point's depth that its pixel has, at least; a pixel of far ground spans a few percent
MOSTLY = 0.8  # of a marking's or a lane's length


@dataclass
class LaneScores:
    """Over all frames."""

    found: list[bool] = field(default_factory=list)  # by marking and frame, of the part that the camera can see
    found_whole: list[bool] = field(default_factory=list)  # also of what vehicles and crests hide
    false: list[bool] = field(default_factory=list)  # by lane and frame
    errors: list[float] = field(default_factory=list)  # m to the side, along every lane that is not false
    kinds: list[bool] = field(default_factory=list)  # whether such a lane is rightly called dashed or solid

    def add(self, rig: RectifiedRig, lanes: Sequence[Lane], markings: Sequence[TrueLane], depths: np.ndarray) -> None:
        """`depths` is the simulator's depth image."""
        for marking in markings:
            points = _within_reach(marking.points)
            points = points[inside(rig.project(points), (rig.height, rig.width))]
            is_met = np.any(
                [_sideways(points, lane.points) < SAME for lane in lanes] or [np.zeros(len(points))], axis=0
            )
            columns, rows = np.rint(rig.project(points)).astype(int).T
            is_visible = depths[rows, columns] > VISIBLE * points[:, 2]
            for verdicts, part in ((self.found, is_met[is_visible]), (self.found_whole, is_met)):
                if len(part):
                    verdicts.append(part.mean() >= MOSTLY)
        for lane in lanes:
            if len(points := _within_reach(lane.points)):
                gaps, marking = min(((_sideways(points, m.points), m) for m in markings), key=lambda x: np.median(x[0]))
                self.false.append(np.mean(gaps < SAME) < MOSTLY)
                if not self.false[-1]:
                    self.errors.extend(gaps[np.isfinite(gaps)])
                    self.kinds.append(lane.is_dashed == marking.dashed)


def _within_reach(points: np.ndarray) -> np.ndarray:
    return points[(points[:, 2] > 1.0) & (points[:, 2] <= REACH)]


def _sideways(points: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """How far each point is beside the curve at its own depth; infinite where the curve does not come there."""
    curve = curve[np.argsort(curve[:, 2])]
    return np.abs(points[:, 0] - np.interp(points[:, 2], curve[:, 2], curve[:, 0], left=np.inf, right=np.inf))
