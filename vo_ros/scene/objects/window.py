"""The recent past of one object: what was seen of it, and what is estimated."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import invert, transform
from vo_ros.scene.objects.cuboids import as_matrix
from vo_ros.scene.objects.scores import NO_PEAK, Peak
from vo_ros.scene.sight import Sight
from vo_ros.sensors.boxes import Box

_VIEW = np.dtype(
    [
        ("stamp", np.int64),
        ("T_camera_level", float, (4, 4)),
        ("T_ground_level", float, (4, 4)),
        ("box", float, 4),
        ("score", float),
        ("peak_height", float),
        ("peak_sides", float, 4),
        ("peak_root", float, (4, 4)),
    ]
)


class Window:
    """v views, oldest first, and m points on the object. The level frame is the newest view's ground frame."""

    def __init__(self, size: Array) -> None:
        self.views = np.empty(0, _VIEW)
        self.pixels = np.empty((0, 0, 2))  # (v, m, 2)
        self.sharpness = np.empty((0, 0, 2, 2))  # (v, m, 2, 2) root of each pixel's information; 0 where unseen
        self.poses = np.empty((0, 4))
        self.size = size
        self.points = np.empty((0, 3))  # in the object's frame
        self.T_world_level = np.eye(4)

    def __len__(self) -> int:
        return len(self.views)

    @property
    def seconds(self) -> Array:
        """(v,) up to 0 for the newest view."""
        return (self.views["stamp"] - self.views["stamp"][-1]) * to_seconds(1)

    @property
    def is_seen(self) -> Array:
        """(v, m) bool."""
        return self.sharpness[..., 0, 0] > 0

    @property
    def velocity(self) -> Array:
        """(3,) m/s in the level frame."""
        if len(self) < 2:
            return np.zeros(3)
        return (self.poses[-1, :3] - self.poses[-2, :3]) / -self.seconds[-2]

    def T_camera_object(self, view: int = -1) -> Array:
        return self.views["T_camera_level"][view] @ as_matrix(self.poses[view])

    def predicted(self, stamp: int) -> Array:
        """The pose at a later stamp."""
        return self.poses[-1] + np.append(self.velocity, 0.0) * to_seconds(stamp - int(self.views["stamp"][-1]))

    def add_view(self, sight: Sight, box: Box, peak: Peak = NO_PEAK) -> None:
        """The object starts at its predicted pose, and with none of its points seen."""
        pose = self.predicted(sight.frame.stamp) if len(self) else np.zeros(4)
        T_old_new = invert(self.T_world_level) @ sight.T_world_ground
        self.T_world_level = sight.T_world_ground
        self.poses = np.vstack((self.poses, pose))
        self.poses[:, :3] = transform(invert(T_old_new), self.poses[:, :3])
        self.poses[:, 3] -= np.arctan2(T_old_new[1, 0], T_old_new[0, 0])
        for name in ("T_camera_level", "T_ground_level"):
            self.views[name] = self.views[name] @ T_old_new
        view = (sight.frame.stamp, sight.T_camera_ground, np.eye(4), box.sides, box.score, *peak)
        self.views = np.append(self.views, np.array([view], _VIEW))
        self.pixels = np.concatenate((self.pixels, np.zeros((1, len(self.points), 2))))
        self.sharpness = np.concatenate((self.sharpness, np.zeros((1, len(self.points), 2, 2))))

    def thin(self, duration: float, most_views: int) -> None:
        """Drop what is older than `duration`. Among too many views, leave gaps that grow with their age."""
        seconds = self.seconds
        kept = seconds >= -duration
        if kept.all() and len(self) > most_views:
            kept[1 + np.argmin((seconds[2:] - seconds[:-2]) / np.sqrt(-seconds[1:-1]))] = False
        self.views, self.poses = self.views[kept], self.poses[kept]
        self.pixels, self.sharpness = self.pixels[kept], self.sharpness[kept]

    def add_points(self, points: Array, pixels: Array, sharpness: float) -> None:
        """New (n, 3) points, which the newest view shows at (n, 2) pixels."""
        seen, sharp = np.zeros((len(self), len(points), 2)), np.zeros((len(self), len(points), 2, 2))
        seen[-1], sharp[-1] = pixels, sharpness * np.eye(2)
        self.points = np.vstack((self.points, points))
        self.pixels = np.concatenate((self.pixels, seen), axis=1)
        self.sharpness = np.concatenate((self.sharpness, sharp), axis=1)

    def keep_points(self, kept: Array) -> None:
        self.points, self.pixels, self.sharpness = self.points[kept], self.pixels[:, kept], self.sharpness[:, kept]
