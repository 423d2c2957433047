"""What the mapper gives out: the frame `map` (REP 105), the pose in it, and the map to look at."""

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA, Header
from tf2_ros import TransformBroadcaster
from visualization_msgs.msg import Marker

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.frontend.depth_range import MAP_DISPARITY
from vo_ros.geometry.poses import adjoint, invert, make_pose, transform
from vo_ros.mapping.locator import Locator
from vo_ros.mapping.mapper import MapEstimate
from vo_ros.mapping.pose_graph import LinkKind
from vo_ros.odometry.odom_frame import on_the_floor, swing
from vo_ros.ros.inputs.camera import View
from vo_ros.ros.inputs.odom import Reading
from vo_ros.ros.messages.clouds import make_cloud
from vo_ros.ros.messages.common import make_header, make_point, make_pose_message, make_transform
from vo_ros.ros.outputs.displays import MAP_POINTS, PathDisplay, Throttle
from vo_ros.ros.runtime.settings import MapperSettings, OutputSettings
from vo_ros.ros.runtime.stage import StageNode

_SHOWN_LOOPS = 500  # the newest
_LOOP_WIDTH = 0.03  # m
_LOOP_COLOUR = ColorRGBA(r=1.0, g=0.2, b=0.8, a=1.0)


class MapOutput:
    def __init__(self, node: StageNode, settings: MapperSettings, odom: OutputSettings) -> None:
        self.frame = frame = settings.map_frame.lstrip("/")
        if not frame or frame in (odom.odom_frame, odom.base_frame):
            raise InputError("setting map_frame: give it a name that differs from odom_frame and base_frame")
        if settings.publish_map_tf and odom.invert_tf:
            raise InputError("with invert_tf, odom_frame has a parent already; set publish_map_tf:=false")
        self._node, self._settings, self._odom = node, settings, odom
        self._poses = node.publisher(PoseWithCovarianceStamped, "map_pose", depth=50)
        self._broadcaster = TransformBroadcaster(node) if settings.publish_map_tf else None
        self._path = PathDisplay(node, "map_path", frame, odom.path_length)
        self._pictures = (
            Throttle(node, PointCloud2, "map_points", frame, self._points),
            Throttle(node, Marker, "map_loops", frame, self._loops),
        )
        self._locator: Locator
        self._loops_drawn = 0
        self._tf_is_late = False

    def publish(self, view: View, reading: Reading, placed: MapEstimate, locator: Locator) -> None:
        self._locator, T_site_map, T_left_base = locator, locator.site.T_site_map, invert(reading.T_base_left)
        for picture in self._pictures:  # also before a fix, for a user who is to point at the map
            picture.stamp = placed.stamp
        if placed.pose is None or placed.pose_covariance is None:
            return
        camera = T_site_map @ placed.pose
        base = on_the_floor(camera @ T_left_base) if self._odom.planar else camera @ T_left_base
        self._send_transform(view, reading, base)
        message = PoseWithCovarianceStamped(header=make_header(placed.stamp, self.frame))
        to_base = swing(base[:3, 3] - camera[:3, 3]) @ adjoint(make_pose(T_site_map[:3, :3]))
        message.pose.pose = make_pose_message(base)
        message.pose.covariance = (to_base @ placed.pose_covariance @ to_base.T).ravel()
        self._poses.publish(message)

        if locator.growth and locator.loops != self._loops_drawn:
            self._loops_drawn, corrected = locator.loops, locator.growth.trajectory()
            assert corrected.stamps is not None
            self._path.clear()
            for stamp, pose in zip(corrected.stamps[:-1].tolist(), corrected.poses[:-1], strict=True):
                self._path.add(stamp, T_site_map @ pose @ T_left_base)
        self._path.add(placed.stamp, base)

    def _send_transform(self, view: View, reading: Reading, T_map_base: Array) -> None:
        if self._broadcaster is None:
            return
        T_odom_base = reading.T_odom_base if self._odom.publish_tf else self._others_odometry(view)
        if T_odom_base is not None:
            stamp = view.frame.stamp + to_stamp(self._settings.transform_tolerance)
            pose = T_map_base @ invert(T_odom_base)
            self._broadcaster.sendTransform(make_transform(stamp, self.frame, self._odom.odom_frame, pose))

    def _others_odometry(self, view: View) -> Array | None:
        """Where a filter sends `odom` on tf, it is that pose which must be corrected."""
        frames = self._odom.odom_frame, view.messages["odom"].child_frame_id

        def lookup() -> Array | None:
            return self._node.transforms.lookup(*frames, view.frame.stamp)

        if not self._tf_is_late:
            self._node.wait_until(lambda: lookup() is not None, view.deadline)
        pose = lookup()
        self._tf_is_late = pose is None
        if pose is None and (pose := self._node.transforms.lookup(*frames)) is None:
            self._node.health.warn(
                "odom on tf",
                f"tf has no transform from '{frames[0]}' to '{frames[1]}', so '{self.frame}' is not sent; "
                "start the node that sends it, or set publish_tf:=true",
            )
        return pose

    def _points(self, header: Header) -> bytes:
        site = self._locator.site
        rows = np.arange(0, len(site.owners), len(site.owners) // MAP_POINTS + 1)
        points, depths = site.positions(rows[(site.is_keyframe & (site.graph.parts() == 0))[site.owners[rows]]])
        is_near = depths < site.rig.focal * site.rig.baseline / MAP_DISPARITY
        return make_cloud(header, transform(site.T_site_map, points[is_near]))

    def _loops(self, header: Header) -> Marker:
        site = self._locator.site
        ends = site.graph.links.ends[site.graph.links.kinds == LinkKind.LOOP][-_SHOWN_LOOPS:]
        marker = Marker(header=header, ns="loops", type=Marker.LINE_LIST, color=_LOOP_COLOUR)
        marker.scale.x = _LOOP_WIDTH
        marker.points = list(map(make_point, transform(site.T_site_map, site.graph.poses[ends.ravel(), :3, 3])))
        return marker
