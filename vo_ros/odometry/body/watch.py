"""Which parts of the image stay as they are while the rest changes, and lie before that rest."""

import math
from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.odometry.body.glance import WINDOW, Glance, cell_size
from vo_ros.odometry.body.regions import attached_clusters, enclosed, grown, outline
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_SAME, _CHANGED = 0.9, 0.6  # likeness above the one, and below the other
_LEAST_CHANGE = 0.004  # share of the image
_LEAST_LOOKS = 2  # one could be fooled by a pattern that has moved by its period
_MOST_BODY = 0.55  # share of the image
_MOST_REST = 2.0  # what else has stayed, over what has changed
_LEAST_EDGES = 10  # that tell a depth
_FAR_PERCENTILE = 15  # of a cluster's disparities; below it lie wrong matches
_LOW = 0.5  # of the image's height, below which a body may lie whose depth says nothing
_BEHIND = 0.5  # of the suspect's disparity
_PASSED = 1e-3  # share of its depth that is left of a point which the camera has passed
_DUE_SHIFT = 1.2  # cells by which a part of the world must have moved, for staying to count
_BY_CHANCE = 0.15  # share of the edges behind a suspect that may seem to stay, though they have moved
_SIDEWAYS = 0.9  # share of the travel that is along the rows of the camera's own image


@dataclass(frozen=True, eq=False)
class Suspect:
    """What has stayed since a watch's reference. It is the robot if the robot has moved meanwhile."""

    cells: Array  # bool; those that show it
    region: Array  # bool
    points: Array  # (n, 4) homogeneous points on it, in the camera's frame
    backdrop: Array  # (m, 4) the same for what lies behind it, and must not have stayed


class Watch:
    """Compares glances with one reference."""

    def __init__(self, rig: RectifiedRig, reference: Glance) -> None:
        self._rig, self.reference, self._cell = rig, reference, cell_size(rig.width, rig.height)
        # Rectification turns the images of a rig whose cameras are one above the other.
        self._quarter_turns = round(math.atan2(-rig.R_rect_left[0, 1], rig.R_rect_left[1, 1]) / (math.pi / 2))
        self.stamp = reference.stamp  # of the last glance
        self.stayed = reference.corners  # in every glance
        self._same = self._same_before = self.stayed  # in the last and in the one before, lines included
        self._changed = np.zeros_like(self.stayed)
        self.has_changed = False
        self._looks = 0

    def look(self, glance: Glance, masked: Array) -> bool:
        """Whether enough has changed, for long enough, to ask for a suspect."""
        likeness, self.stamp = self.reference.likeness(glance), glance.stamp
        self._same_before, self._same = self._same, self.reference.textured & (likeness > _SAME) & ~masked
        self._changed = (self.reference.textured | glance.textured) & (likeness < _CHANGED) & ~masked
        self.stayed = self.stayed & self._same
        self.has_changed = bool(np.count_nonzero(self._changed) > _LEAST_CHANGE * masked.size)
        self._looks += 1
        return self.has_changed and self._looks >= _LEAST_LOOKS

    def clusters(self, masked: Array) -> list[Array]:
        return list(attached_clusters(self.stayed, masked))

    def suspect(self, frame: Frame, clusters: list[Array]) -> Suspect | None:
        """Before a robot that stands, what stays lies behind what passes. The robot's body lies before everything."""
        edges = EdgeStereo(self._rig, EdgeSettings()).match(frame)
        at = self._cells_at(edges.pixels)
        passing = edges.disparities[self._changed[at]]
        if len(passing) < _LEAST_EDGES:
            return None
        middle = np.median(passing)
        low = near = np.zeros_like(self.stayed)
        for cluster in clusters:
            own = edges.disparities[cluster[at]]
            if not (upright := self.upright(cluster))[: int(_LOW * len(upright))].any():
                low = low | cluster
            elif len(own) >= _LEAST_EDGES and np.percentile(own, _FAR_PERCENTILE) > middle:
                near = near | cluster
        if not (cells := low | near).any():
            return None
        region = self.region_of(cells)
        outside = ~grown(region, WINDOW)
        rest = np.count_nonzero(self._same & self.reference.corners & outside)
        if region.mean() > _MOST_BODY or rest > _MOST_REST * np.count_nonzero(self._changed):
            return None

        points, own = self._homogeneous(edges.pixels, edges.disparities), edges.disparities[cells[at]]
        if len(own) < _LEAST_EDGES:  # without a depth, only a turn is sure to move it
            depthless = self._homogeneous(self._cell * (np.argwhere(cells)[:, ::-1] + 0.5), 0.0)
            return Suspect(cells, region, depthless, points[outside[at]])
        # The room may have joined the cluster of someone who stands near.
        is_behind = (edges.disparities < _BEHIND * np.median(own)) & ~grown(low, 2 * WINDOW)[at]
        is_behind |= (edges.disparities < middle) & outside[at]
        return Suspect(cells, region, points[cells[at]], points[is_behind])

    def is_carried(self, suspect: Suspect, motion: Array) -> bool:
        """Whether the suspect, and nothing behind it, has stayed where `motion` would have moved a part of the world.

        `motion` is the rectified camera's, from the reference to the last glance.
        """
        if abs(motion[:3, 3] @ self._rig.R_rect_left[:, 0]) > _SIDEWAYS * math.hypot(*motion[:3, 3]):
            motion = make_pose(motion[:3, :3])  # a lorry that crosses and hides all else looks the same
        at = self._cells_at(self._rig.project(suspect.backdrop[:, :3]))
        refuting = self.reference.visible_shifts(at, self._shifts(suspect.backdrop, motion)) > _DUE_SHIFT
        stayed = np.count_nonzero(refuting & self._same[at] & self._same_before[at])
        if stayed >= max(_LEAST_EDGES, _BY_CHANCE * np.count_nonzero(refuting)):
            return False
        return bool(np.median(np.linalg.norm(self._shifts(suspect.points, motion), axis=1)) > _DUE_SHIFT)

    def region_of(self, cells: Array) -> Array:
        faces = enclosed(*map(self.upright, (cells, self._same, self._changed)))
        return outline(cells | np.rot90(faces, -self._quarter_turns), self._changed)

    def upright(self, cells: Array) -> Array:
        """As the camera's own image has them."""
        return np.ascontiguousarray(np.rot90(cells, self._quarter_turns))

    def _shifts(self, points: Array, motion: Array) -> Array:
        """(n, 2) cells by which `motion` moves homogeneous points of the world."""
        moved = points @ invert(motion)[:3].T
        moved[:, 2] = np.maximum(moved[:, 2], _PASSED)
        return (self._rig.project(moved) - self._rig.project(points[:, :3])) / self._cell

    def _cells_at(self, pixels: Array) -> tuple[Array, Array]:
        columns, rows = (pixels // self._cell).clip(0, np.array(self.stayed.shape[::-1]) - 1).astype(int).T
        return rows, columns

    def _homogeneous(self, pixels: Array, disparities: Array | float) -> Array:
        inverse_depths = np.broadcast_to(disparities / (self._rig.focal * self._rig.baseline), len(pixels))
        return np.column_stack((self._rig.rays(pixels), inverse_depths))
