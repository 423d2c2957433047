"""The map: a pose graph, some of whose nodes are keyframes with features. The rest are waypoints of revisits."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.pose_arrays import adjoints, inverses, poses_of, vectors_of
from vo_ros.mapping.columns import Column
from vo_ros.mapping.features import Features
from vo_ros.mapping.places import PlaceIndex
from vo_ros.mapping.pose_graph import LinkKind, Links, PoseGraph
from vo_ros.sensors.cameras import RectifiedRig

VIEW_TURN = 0.25  # rad that change a view as much as a step of `view_spacing` does

_SPACING_SHARE, _SPACING_LIMITS = 0.12, (0.4, 4.0)  # of the scene's depth, and m


def view_spacing(features: Features) -> float:
    """The metres after which a scene looks different enough for another look."""
    depth = float(np.median(features.points[:, 2])) if len(features.points) else 0.0
    return min(max(_SPACING_SHARE * depth, _SPACING_LIMITS[0]), _SPACING_LIMITS[1])


class Site:
    """Poses are those of the rectified left camera, in the frame of the first camera as calibrated."""

    def __init__(self, rig: RectifiedRig, T_site_map: Array) -> None:
        self.rig = rig  # that began the map
        self.T_site_map = T_site_map  # to ROS's frame `map`, whose z is up
        self.graph, self.index = PoseGraph(), PlaceIndex()
        self._points, self._owners = Column((3,), np.float32), Column((), np.int32)
        self._spans = Column((2,), np.int64)  # of each node's features

    @property
    def is_keyframe(self) -> Array:
        """(n,) for each node."""
        return self._spans.rows[:, 1] > self._spans.rows[:, 0]

    @property
    def owners(self) -> Array:
        """The node of each feature in the index."""
        return self._owners.rows

    @property
    def all_features(self) -> Features:
        return Features(self._points.rows, self.index.descriptors.rows)

    def add(self, poses: Array, downs: Array, counts: Array, features: Features) -> None:
        """Nodes, which take `counts` of the `features` each."""
        ends = len(self._points) + np.cumsum(counts)
        self._owners.extend(np.repeat(len(self.graph) + np.arange(len(poses)), counts))
        self._spans.extend(np.column_stack((ends - counts, ends)))
        self._points.extend(features.points)
        self.index.add(features.descriptors)
        self.graph.add_nodes(poses, downs)

    def demote(self, node: int) -> None:
        """Make a waypoint of a keyframe that turned out to show a known place."""
        self._spans.rows[node, 1] = self._spans.rows[node, 0]

    def features(self, node: int) -> Features:
        return self.all_features.take(slice(*self._spans.rows[node]))

    def feature_rows(self, node: int, rows: Array) -> Array:
        """Where the index has these of a node's features."""
        return self._spans.rows[node, 0] + rows

    def positions(self, features: Array) -> tuple[Array, Array]:
        """(k, 3) places in the map of some of the index's features, and the (k,) depths at which they were seen."""
        poses, points = self.graph.poses[self.owners[features]], self._points.rows[features]
        return (poses[:, :3, :3] @ points[..., None])[..., 0] + poses[:, :3, 3], points[:, 2]

    def view_distances(self, pose: Array, spacing: float) -> Array:
        """(n,) how different each keyframe's view is from that at `pose`, in views; infinite for a waypoint."""
        poses = self.graph.poses
        shifts, turns = poses[:, :3, 3] - pose[:3, 3], poses[:, :3, 2] - pose[:3, 2]
        squares = np.square(shifts).sum(axis=1) / spacing**2 + np.square(turns).sum(axis=1) / VIEW_TURN**2
        return np.where(self.is_keyframe, np.sqrt(squares), np.inf)

    def hosts(self) -> Array:
        """(n,) the node that stands for each one in a condensed map: itself, the keyframe it matched, or one before."""
        hosts, is_kept = np.arange(len(self.graph)), self.is_keyframe
        is_kept[np.unique(self.graph.parts(), return_index=True)[1]] = True
        links = self.graph.links
        for chosen in (links.kinds != LinkKind.LOOP, links.kinds == LinkKind.LOOP):
            first, second = links.ends[chosen & (links.ends[:, 0] < links.ends[:, 1])].T
            hosts[second] = first
        hosts[is_kept] = np.flatnonzero(is_kept)
        while (hosts[hosts] != hosts).any():
            hosts = hosts[hosts]
        return hosts

    def condensed(self, with_adrift: bool) -> tuple["Site", Array]:
        """This map without its waypoints, whose links go to their hosts, and each old node's new number or -1.

        That is why a map's size follows its area, however long the robot drives in it.
        """
        graph, hosts = self.graph, self.hosts()
        is_wanted = np.ones(len(graph), bool) if with_adrift else graph.parts() == 0
        kept = np.unique(hosts[is_wanted])
        numbers = np.where(is_wanted, np.searchsorted(kept, hosts), -1)
        site, counts = Site(self.rig, self.T_site_map), np.diff(self._spans.rows[kept])[:, 0]
        rows = np.flatnonzero((self.is_keyframe & is_wanted)[self.owners])
        site.add(graph.poses[kept], graph.downs[kept], counts, self.all_features.take(rows))

        ends, T_host_node = numbers[graph.links.ends], inverses(graph.poses[hosts]) @ graph.poses
        links = Links(*(column[ends[:, 0] != ends[:, 1]] for column in graph.links))
        before, after = T_host_node[links.ends[:, 0]], T_host_node[links.ends[:, 1]]
        carry = adjoints(after)
        moved = before @ links.poses @ inverses(after), carry @ links.covariances @ carry.swapaxes(1, 2)
        if len(links.kinds):
            site.graph.add_links(_merged(Links(numbers[links.ends], *moved, links.kinds), site.graph.poses))
        return site, numbers


def _merged(links: Links, poses: Array) -> Links:
    """One link of each kind for each pair of nodes: the mean by information, as sure as the mean of them."""
    keys, groups = np.unique(np.column_stack((links.ends, links.kinds)), axis=0, return_inverse=True)
    groups, between = groups.ravel(), inverses(poses[keys[:, 0]]) @ poses[keys[:, 1]]
    information, errors = np.linalg.inv(links.covariances), vectors_of(inverses(between[groups]) @ links.poses)
    total, pull = np.zeros((len(keys), 6, 6)), np.zeros((len(keys), 6, 1))
    np.add.at(total, groups, information)
    np.add.at(pull, groups, information @ errors[..., None])
    covariances = np.linalg.inv(total)
    means = between @ poses_of((covariances @ pull)[..., 0])
    # Passes over one stretch share their errors, so a thousand of them are no surer than one.
    covariances = (covariances + covariances.swapaxes(1, 2)) / 2 * np.bincount(groups)[:, None, None]
    return Links(keys[:, :2], means, covariances, keys[:, 2])
