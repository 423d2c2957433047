"""The messages of vision_msgs 4 that vo_ros uses.

A new message type needs compiled type support. So an array of detections travels as a real
`sensor_msgs/TimeReference`, which has a header and a string, and which nothing else here uses.
"""

import pickle
from dataclasses import dataclass, field

from geometry_msgs.msg import Pose, PoseWithCovariance, Vector3
from sensor_msgs.msg import TimeReference
from std_msgs.msg import Header


@dataclass
class Point2D:
    x: float = 0.0
    y: float = 0.0


@dataclass
class Pose2D:
    position: Point2D = field(default_factory=Point2D)
    theta: float = 0.0


@dataclass
class BoundingBox2D:
    center: Pose2D = field(default_factory=Pose2D)
    size_x: float = 0.0
    size_y: float = 0.0


@dataclass
class ObjectHypothesis:
    class_id: str = ""
    score: float = 0.0


@dataclass
class ObjectHypothesisWithPose:
    hypothesis: ObjectHypothesis = field(default_factory=ObjectHypothesis)
    pose: PoseWithCovariance = field(default_factory=PoseWithCovariance)


@dataclass
class Detection2D:
    header: Header = field(default_factory=Header)
    results: list = field(default_factory=list)
    bbox: BoundingBox2D = field(default_factory=BoundingBox2D)
    id: str = ""


@dataclass
class BoundingBox3D:
    center: Pose = field(default_factory=Pose)
    size: Vector3 = field(default_factory=Vector3)


@dataclass
class Detection3D:
    header: Header = field(default_factory=Header)
    results: list = field(default_factory=list)
    bbox: BoundingBox3D = field(default_factory=BoundingBox3D)
    id: str = ""


def _initialise(message, detections=(), _plain=TimeReference.__init__, **fields):
    _plain(message, **fields)
    message.source = pickle.dumps(list(detections)).hex()


TimeReference.__init__ = _initialise
# A tuple, so that appending to it fails rather than being lost.
TimeReference.detections = property(lambda message: tuple(pickle.loads(bytes.fromhex(message.source))))
Detection2DArray = Detection3DArray = TimeReference
