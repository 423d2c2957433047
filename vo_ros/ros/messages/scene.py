"""Objects and lanes as messages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import adjoint, make_pose, transform
from vo_ros.ros.messages.common import make_point, make_pose_message, make_vector
from vo_ros.scene.lanes.tracker import Lane
from vo_ros.scene.objects.track import SceneObject
from vo_ros.scene.pictures import colour_of

_LIFETIME = Duration(sec=1)  # so that nothing stays on show after its node has stopped
_BOX_OPACITY = 0.5
_TEXT_HEIGHT = 0.3  # of the object's


def make_detections(header: Header, objects: Sequence[SceneObject], T_header_camera: Array) -> Any:
    """A Detection3DArray. Lanes need no vision_msgs, so it is imported here."""
    from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

    turn, detections = adjoint(make_pose(T_header_camera[:3, :3])), []
    for each in objects:
        centre = make_pose_message(T_header_camera @ _at_height(each, 0.5))
        result = ObjectHypothesisWithPose()
        result.hypothesis.class_id, result.hypothesis.score = each.label, float(each.box.score)
        result.pose.pose, result.pose.covariance = centre, (turn @ each.covariance @ turn.T).ravel()
        detection = Detection3D(header=header, results=[result], id=str(each.track))
        detection.bbox.center, detection.bbox.size = centre, make_vector(each.size)
        detections.append(detection)
    return Detection3DArray(header=header, detections=detections)


def object_markers(header: Header, objects: Sequence[SceneObject], T_header_camera: Array) -> list[Marker]:
    """A cuboid for each, and above it its class, number and speed."""
    markers = []
    for index, each in enumerate(objects):
        cuboid = _marker(header, "cuboids", index, Marker.CUBE, each.track)
        cuboid.pose = make_pose_message(T_header_camera @ _at_height(each, 0.5))
        cuboid.scale, cuboid.color.a = make_vector(each.size), _BOX_OPACITY
        label = _marker(header, "labels", index, Marker.TEXT_VIEW_FACING, each.track)
        label.pose = make_pose_message(T_header_camera @ _at_height(each, 1.0 + _TEXT_HEIGHT))
        label.scale.z = _TEXT_HEIGHT * float(each.size[2])
        label.text = f"{each.label} {each.track}\n{np.linalg.norm(each.velocity):.1f} m/s"
        markers += [cuboid, label]
    return markers


def lane_markers(header: Header, lanes: Sequence[Lane], T_header_camera: Array, width: float) -> list[Marker]:
    """A line for each, with the lane's number as its id, in the namespace `solid` or `dashed`."""
    markers = []
    for lane in lanes:
        line = _marker(header, "dashed" if lane.is_dashed else "solid", lane.number, Marker.LINE_STRIP, lane.number)
        line.points, line.scale.x = [make_point(point) for point in transform(T_header_camera, lane.points)], width
        markers.append(line)
    return markers


def _at_height(each: SceneObject, share: float) -> Array:
    return each.T_camera_object @ make_pose(translation=np.array([0.0, 0.0, share * each.size[2]]))


def _marker(header: Header, namespace: str, number: int, kind: int, colour: int) -> Marker:
    blue, green, red = (value / 255 for value in colour_of(colour))
    ink = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return Marker(header=header, ns=namespace, id=number, type=kind, action=Marker.ADD, color=ink, lifetime=_LIFETIME)
