"""A robot's drivers for the tests, each of whose messages can be spoiled, and an estimator that only takes notes."""

import contextlib
import re
import threading

from support.graph import wait

# isort: split
import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu
from tf2_ros import StaticTransformBroadcaster

from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.methods import Method
from vo_ros.ros.messages.common import make_header, make_transform, stamp_of
from vo_ros.ros.messages.images import make_image
from vo_ros.ros.messages.serialised import UNUSABLE_IMU
from vo_ros.ros.nodes.odometry import OdometryNode
from vo_ros.ros.outputs.sensors import make_imu, make_wheel_odometry
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.frames import Frame, GyroSample
from vo_ros.sensors.wheels import WheelFeed

SIDES = ("left", "right")


class Robot:
    """Publishes `recording`. `mounts` names the static transforms to send: of the base, the IMU, the right camera."""

    def __init__(
        self, graph, recording, mounts=("base", "imu"), qos=10, info_qos=None, kind=Image, image="image_raw", imu="imu"
    ):
        self._graph, self._recording = graph, recording
        self.frames = list(recording.frames())
        self.infos = [CameraInfo(**info.fields()) for info in infos_from_rig(recording.rig)]
        self.encode = make_image
        self.skew = 0  # ns by which the right image's stamp is later
        self.sends_infos = True
        self.prefix = ""  # of the messages' frame ids
        create = graph.probe.create_publisher
        self._images = [create(kind, f"{side}/{image}", qos) for side in SIDES]
        self._infos = [create(CameraInfo, f"{side}/camera_info", info_qos or qos) for side in SIDES]
        self._imu = create(Imu, imu, 1000 if isinstance(qos, int) else qos)
        self._wheels = WheelFeed(None)
        self.odometry = graph.listen(Odometry, "odom")
        rig = recording.rig
        links = {
            "base": ("base_link", "left", rig.T_base_left),
            "imu": ("left", "imu", make_pose(rig.R_left_imu, rig.imu_position)),
            "right": ("left", "right", invert(rig.T_right_left)),
        }
        for name in mounts:
            self.mount(*links[name])

    def mount(self, parent, child, T_parent_child):
        StaticTransformBroadcaster(self._graph.probe).sendTransform(make_transform(0, parent, child, T_parent_child))

    def roll(self, wheels, topic="wheel/odom", child="base_link"):
        """From now on, send the poses of `wheels` before each frame."""
        self._wheels, self._wheel_child = WheelFeed(wheels), child
        self._wheel_publisher = self._graph.probe.create_publisher(Odometry, topic, 1000)
        wait(self._wheel_publisher.get_subscription_count, f"a subscriber to {topic}")

    def send_wheels(self, until):
        for stamp, pose in self._wheels.until(until):
            self._wheel_publisher.publish(make_wheel_odometry(make_header(stamp, "odom"), self._wheel_child, pose))

    def wait_until_heard(self, node):
        """Until the `node` of another process gets the IMU's and the wheels' messages.

        DDS connects a subscriber later than its publisher knows, and no frame waits for a sensor that has sent nothing.
        A reading with NaN is answered by a warning, and leaves nothing behind.
        """
        stamp, nowhere = self.frames[0].stamp, make_pose(translation=np.full(3, np.nan))
        self.send(GyroSample(stamp, np.full(3, np.nan)))
        self._wheel_publisher.publish(make_wheel_odometry(make_header(stamp, "odom"), self._wheel_child, nowhere))
        for sentence in (re.escape(UNUSABLE_IMU), "wheel odometry with NaN"):
            self._graph.wait_to_hear(node, sentence)

    def mount_for(self, node, parent, child, T_parent_child):
        """As `mount`, and wait until the running `node` has read it."""
        self.mount(parent, child, T_parent_child)
        wait(lambda: node.transforms.rival_parent(child) == parent, f"tf from {parent} to {child}")

    @contextlib.contextmanager
    def mounting_late(self, *link):
        """A static transform that comes a second after the block has begun, as from a publisher that is found late."""
        timer = threading.Timer(1.0, self.mount, link)
        timer.start()
        try:
            yield
        finally:
            timer.join()

    def connect(self, make_node, **parameters):
        """Start a composed odometry node that is patient with a busy machine, and wait until it listens."""
        node = self._graph.start(make_node, **{"composed": True, "max_wait": 10.0} | parameters)
        self.wait_for_listeners()
        return node

    def wait_for_listeners(self, count=1):
        wait(lambda: all(publisher.get_subscription_count() >= count for publisher in self._images), "a subscriber")

    def send_infos(self):
        for publisher, info in zip(self._infos, self.infos, strict=True):
            publisher.publish(info)

    def send(self, item, sides=SIDES):
        if not isinstance(item, Frame):
            self._imu.publish(make_imu(make_header(item.stamp, f"{self.prefix}imu"), item))
            return
        self.send_wheels(item.stamp)
        if self.sends_infos:
            self.send_infos()
        for side, publisher, delay in zip(SIDES, self._images, (0, self.skew), strict=True):
            if side in sides:
                publisher.publish(self.encode(make_header(item.stamp + delay, self.prefix + side), getattr(item, side)))

    def play(self, items=None):
        """Send each frame once the one before has its pose. Returns the poses' messages."""
        first = len(self.odometry)
        for item in self._recording if items is None else items:
            count = len(self.odometry)
            self.send(item)
            if isinstance(item, Frame):
                self.wait_for_pose(item, count)
        return self.odometry[first:]

    def wait_for_pose(self, frame, after=0):
        wait(
            lambda: any(stamp_of(message) == frame.stamp for message in self.odometry[after:]),
            lambda: f"a pose; the last report was {[report.message for report in self._graph.statuses('vo')[-1:]]}",
        )


class Spy:
    """Takes the place of `Odometry` in the node called `vo`. Its poses are the truth's, and it keeps what it gets."""

    def __init__(self, recording):
        self.truth = dict(zip(recording.truth.stamps.tolist(), recording.truth.poses, strict=True))
        self.frames, self.guesses, self.rigs = [], [], []
        self.mountings, self.spans = [], []  # the IMU's at each frame; its span is that since the frame before
        self.wheel_steps = []  # the camera's since the frame before, by the wheels
        self.pictures = 0
        self.details = {}  # further fields of each estimate
        self.may_run = threading.Event()
        self.may_run.set()

    def node(self, **options):
        made = OdometryNode("vo", Method((), None), "map", **options)
        made.node.warm_ups.clear()
        made._tracking.make_odometry = lambda rig, _: _SpyOdometry(self, rig)
        return made

    @property
    def has_imu(self):
        return [span is not None for span in self.spans]


class _SpyOdometry:
    def __init__(self, spy, rig):
        spy.rigs.append(rig)
        self._spy = spy
        self._T_origin_world = self._previous = self.imu = self.wheels = None

    def track(self, frame, guess, boxes, first_stage):
        spy, mounting, span = self._spy, self.imu.mounting, None
        if mounting and self._previous:
            offset = to_stamp(mounting.time_offset)
            span = self.imu.span(self._previous + offset, frame.stamp + offset)
        T_base_left, step = self.wheels.T_base_left, self._previous and self.wheels.step(self._previous, frame.stamp)
        is_known = step is not None and T_base_left is not None
        spy.wheel_steps.append(invert(T_base_left) @ step @ T_base_left if is_known else None)
        self._previous = frame.stamp
        spy.guesses.append(guess)
        spy.mountings.append(mounting)
        spy.spans.append(span)
        spy.frames.append(frame)
        spy.may_run.wait()
        T_world_camera = spy.truth[frame.stamp]
        if self._T_origin_world is None:
            self._T_origin_world = invert(T_world_camera)
        fields = {"state": State.TRACKING, "twist": np.zeros(6)} | spy.details
        covariances = {"pose_covariance": np.eye(6), "twist_covariance": np.eye(6)}
        return Estimate(frame.stamp, pose=self._T_origin_world @ T_world_camera, **covariances | fields)

    def debug_image(self):
        self._spy.pictures += 1
        return np.zeros((4, 6, 3), np.uint8)
