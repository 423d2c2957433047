"""Stand-in for tf2_ros: a buffer that interpolates, a listener and the two broadcasters."""

import bisect

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

_CACHE = 10_000_000_000  # ns
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TransformException(Exception):
    pass


class Buffer:
    def __init__(self):
        self._static = {}  # by child: (parent, pose); a pose is x, y, z and a quaternion
        self._moving = {}  # by child: [(stamp, parent, pose)], in order of time

    def set_transform(self, transform, authority):
        stamp = Time.from_msg(transform.header.stamp).nanoseconds
        history = self._moving.setdefault(transform.child_frame_id.lstrip("/"), [])
        if not history or stamp >= history[-1][0] - _CACHE:
            bisect.insort(history, (stamp, transform.header.frame_id.lstrip("/"), _numbers(transform)))
            del history[: bisect.bisect(history, (history[-1][0] - _CACHE,))]

    def set_transform_static(self, transform, authority):
        self._static[transform.child_frame_id.lstrip("/")] = transform.header.frame_id.lstrip("/"), _numbers(transform)

    def clear(self):
        self._moving.clear()

    def lookup_transform(self, target_frame, source_frame, time):
        above_target, above_source = (
            self._ancestors(frame, time.nanoseconds) for frame in (target_frame, source_frame)
        )
        shared = next((frame for frame in above_source if frame in above_target), None)
        if shared is None:
            raise TransformException(f"no transform from {source_frame} to {target_frame} at {time}")
        found = TransformStamped(child_frame_id=source_frame)
        found.header.frame_id = target_frame
        # The latest has the stamp of the oldest link between the two that is not static, or else zero.
        between = self._moving.keys() & (above_target.keys() ^ above_source.keys())
        latest = min((self._moving[frame][-1][0] for frame in between), default=0)
        found.header.stamp = Time(nanoseconds=time.nanoseconds or latest).to_msg()
        t, q = found.transform.translation, found.transform.rotation
        t.x, t.y, t.z, q.x, q.y, q.z, q.w = map(float, _chain(_inverse(above_target[shared]), above_source[shared]))
        return found

    def _ancestors(self, frame, stamp):
        poses = {frame: np.array([0.0, 0, 0, 0, 0, 0, 1])}
        while (link := self._link(frame, stamp)) and link[0] not in poses:
            poses[link[0]] = _chain(np.array(link[1]), poses[frame])
            frame = link[0]
        return poses

    def _link(self, child, stamp):
        history = self._moving.get(child)
        if not history:
            return self._static.get(child)
        if stamp == 0:
            return history[-1][1:]
        if not history[0][0] <= stamp <= history[-1][0]:
            return None
        after = bisect.bisect_left(history, (stamp,))
        end, parent, second = history[after]
        if end == stamp:
            return parent, second
        start, _, first = history[after - 1]
        first, second = np.array(first), np.array(second)
        second[3:] *= np.copysign(1.0, first[3:] @ second[3:])
        pose = first + (second - first) * (stamp - start) / (end - start)
        pose[3:] /= np.linalg.norm(pose[3:])
        return parent, pose


class TransformListener:
    def __init__(self, buffer, node, *, qos=100):
        node.create_subscription(TransformStamped, "/tf", lambda t: buffer.set_transform(t, ""), qos)
        node.create_subscription(TransformStamped, "/tf_static", lambda t: buffer.set_transform_static(t, ""), _STATIC)


class TransformBroadcaster:
    _topic, _qos = "/tf", QoSProfile(depth=100)

    def __init__(self, node):
        self._publisher = node.create_publisher(TransformStamped, self._topic, self._qos)

    def sendTransform(self, transform):
        for one in transform if isinstance(transform, list) else [transform]:
            self._publisher.publish(one)


class StaticTransformBroadcaster(TransformBroadcaster):
    _topic, _qos = "/tf_static", _STATIC


def _numbers(message):
    t, q = message.transform.translation, message.transform.rotation
    return t.x, t.y, t.z, q.x, q.y, q.z, q.w


def _cross(a, b):
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _rotated(q, vector):
    return vector + 2 * _cross(q[:3], _cross(q[:3], vector) + q[3] * vector)


def _chain(a, b):
    p, q = a[3:], b[3:]
    axis = p[3] * q[:3] + q[3] * p[:3] + _cross(p[:3], q[:3])
    return np.array([*(a[:3] + _rotated(p, b[:3])), *axis, p[3] * q[3] - p[:3] @ q[:3]])


def _inverse(pose):
    q = pose[3:] * (-1, -1, -1, 1)
    return np.array([*-_rotated(q, pose[:3]), *q])
