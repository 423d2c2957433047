"""Adds each view to the map: as a keyframe in a new place, and as a waypoint in a known one."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.pose_arrays import inverses
from vo_ros.geometry.poses import invert
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.mapping.columns import Column
from vo_ros.mapping.features import NO_FEATURES, Features
from vo_ros.mapping.pose_graph import LinkKind
from vo_ros.mapping.recognition import Match
from vo_ros.mapping.site import Site, view_spacing
from vo_ros.mapping.uncertain import UncertainPose, slack_of
from vo_ros.mapping.verification import LEAST_INLIERS

_RECENT_VIEWS = 12  # their keyframes close no loop, since the odometry knows them better
_KEYFRAME_GAP = 1.6  # views from the nearest keyframe, beyond which the map gets another
_MATCHED_GAP = 2.5  # the same for a view that matched
_LEAST_NEW_LOOPS, _NEW_LOOP_SHARE = 20, 0.25  # of the nodes, after which the graph is optimised again
_LEAST_WAYPOINTS = 1000  # that are kept, or as many as there are keyframes, before the map is condensed


class Growth:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.node: int | None = None  # of the last view; None if no odometry leads from there to the next
        self._offset = np.eye(4)  # of the last view from `node`, which differ only once the map was condensed
        self._recent: deque[int] = deque(maxlen=_RECENT_VIEWS)
        self._new_loops = 0
        self._condensed_at = len(site.graph)  # nodes
        self._stamps, self._anchors, self._relatives = Column((), np.int64), Column((), np.int64), Column((4, 4))

    @property
    def pose(self) -> Array:
        """T_map_camera of the last view."""
        return self.site.graph.poses[self.node] @ self._offset

    @property
    def is_placed(self) -> bool:
        return self.node is not None and self.site.graph.parts()[self.node] == 0

    def is_tied(self) -> Array:
        """(n,) whether each node is joined to the last view by more than a blind link."""
        if self.node is None:
            return np.zeros(len(self.site.graph), bool)
        parts = self.site.graph.parts(rigid=True)
        return parts == parts[self.node]

    def is_recent(self) -> Array:
        """(n,) for each node."""
        recent = np.zeros(len(self.site.graph), bool)
        recent[list(self._recent)] = True
        return recent

    def slacks(self, step: UncertainPose) -> Array:
        """(n,) m by which the view after `step` may be off against each node."""
        if self.node is None:
            return np.full(len(self.site.graph), np.inf)
        return self.site.graph.slack_from(self.node) + slack_of(*step)

    def add(
        self,
        pose: Array,
        down: Array,
        seen: Features,
        step: UncertainPose,
        kind: LinkKind,
        is_near: Array,
        match: Match | None,
    ) -> None:
        """`is_near` says of each node whether its pose against this view is well known."""
        site, node = self.site, len(self.site.graph)
        gap = site.view_distances(pose, view_spacing(seen))[is_near].min(initial=np.inf)
        if len(seen.points) < LEAST_INLIERS or gap < (_MATCHED_GAP if match else _KEYFRAME_GAP):
            seen = NO_FEATURES
        site.add(pose[None], down[None], np.array([len(seen.points)]), seen)
        if self.node is not None:
            site.graph.link(self.node, node, step._replace(pose=self._offset @ step.pose), kind)
        self.node, self._offset = node, np.eye(4)
        self._recent.append(node)
        if match:
            site.graph.link(match.keyframe, node, match.fit.relative, LinkKind.LOOP)
            self._new_loops += 1

    def close_loop(self, matches: Mapping[int, Match]) -> None:
        """`matches` are by node, and the last is the last view's."""
        graph, last = self.site.graph, matches[max(matches)]
        parts = graph.parts(rigid=True)
        here, there = parts[self.node], parts[last.keyframe]
        if here != there:  # Gauss-Newton would not find its way from afar, so the younger part is put in place first
            shift = last.located.pose @ invert(self.pose)
            moved = parts == max(here, there)
            graph.poses[moved] = (shift if here > there else invert(shift)) @ graph.poses[moved]
        for node, match in matches.items():
            graph.link(match.keyframe, node, match.fit.relative, LinkKind.LOOP)
            self.site.demote(node)
        self.optimise(trusted=len(matches))

    def distrust(self) -> None:
        """Take the odometry that followed the last match for blind."""
        links = self.site.graph.links
        loops = np.flatnonzero(links.kinds == LinkKind.LOOP)
        if len(loops) and loops[-1] + 1 < len(links.kinds):
            links.kinds[loops[-1] + 1] = LinkKind.BLIND

    def optimise(self, trusted: int = 0) -> None:
        self.site.graph.optimise(trusted)
        self._new_loops = 0

    def tidy(self) -> bool:
        """Optimise and condense, each so seldom that the cost for a view stays the same. Says whether it condensed."""
        nodes = len(self.site.graph)
        if self._new_loops >= max(_LEAST_NEW_LOOPS, _NEW_LOOP_SHARE * nodes):
            self.optimise()
        if is_due := nodes > self._condensed_at + max(_LEAST_WAYPOINTS, self._condensed_at):
            self.optimise()
            self._condense()
        return is_due

    def note_frame(self, stamp: int, T_view_camera: Array, limit: int | None) -> None:
        """Beyond twice `limit` frames, the older half is forgotten."""
        if limit and len(self._stamps) >= 2 * limit:
            for column in (self._stamps, self._anchors, self._relatives):
                column.keep_last(limit)
        self._stamps.extend([stamp])
        self._anchors.extend([self.node or 0])
        self._relatives.extend([self._offset @ T_view_camera])

    def trajectory(self) -> Trajectory:
        """Of the frames that were noted, but for those adrift."""
        graph, anchors = self.site.graph, self._anchors.rows
        placed = graph.parts()[anchors] == 0
        return Trajectory(self._stamps.rows[placed], (graph.poses[anchors] @ self._relatives.rows)[placed])

    def _condense(self) -> None:
        old, anchors = self.site.graph.poses, self._anchors.rows
        self.site, numbers = self.site.condensed(with_adrift=True)
        T_host_node = inverses(self.site.graph.poses[numbers]) @ old
        self._relatives.rows[:], anchors[:] = T_host_node[anchors] @ self._relatives.rows, numbers[anchors]
        self.node, self._offset = int(numbers[self.node]), T_host_node[self.node] @ self._offset
        self._recent.clear()
        self._condensed_at = len(self.site.graph)
