"""A recording's sensors as a robot's drivers would publish them."""

from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu
from std_msgs.msg import Float64MultiArray, Header
from tf2_ros import StaticTransformBroadcaster

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.odometry.odom_frame import LOOKING_AHEAD
from vo_ros.ros.messages.common import make_header, make_pose_message, make_transform, make_vector
from vo_ros.ros.messages.images import make_depth_image, make_image
from vo_ros.ros.messages.serialised import ABSENT, IMU_DEPTH
from vo_ros.ros.runtime.settings import PLAYED_WHEELS
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.cameras import Rig
from vo_ros.sensors.frames import Frame, GyroSample, ImuSample

CAMERA_FRAMES = ("left_optical", "right_optical")
IMU_FRAME = "imu_link"
WHEEL_FRAMES = ("wheel_odom", "wheel_base")  # their own, since base_frame may be the camera's


def sendable(stamp: int) -> int:
    """Data sets start at 0, which in ROS means that there is no stamp."""
    return stamp or 1


def make_imu(header: Header, sample: GyroSample) -> Imu:
    message = Imu(header=header, angular_velocity=make_vector(sample.rate))
    message.orientation_covariance[0] = ABSENT
    if isinstance(sample, ImuSample):
        message.linear_acceleration = make_vector(sample.acceleration)
    else:
        message.linear_acceleration_covariance[0] = ABSENT
    return message


def make_wheel_odometry(header: Header, child_frame_id: str, pose: Array) -> Odometry:
    message = Odometry(header=header, child_frame_id=child_frame_id)
    message.pose.pose = make_pose_message(pose)
    return message


class SensorPublishers:
    def __init__(self, node: StageNode, stereo: bool, has_depth: bool = False) -> None:
        sides = ("left", "right")[: 1 + stereo - has_depth]
        self._depth_publisher = node.publisher(Image, "depth/image_raw") if has_depth else None
        self._info_publishers = [node.publisher(CameraInfo, f"{side}/camera_info") for side in sides]
        self._image_publishers = [node.publisher(Image, f"{side}/image_raw") for side in sides]
        self._imu_publisher = node.publisher(Imu, "imu", depth=IMU_DEPTH)
        self._noise_publisher = node.publisher(Float64MultiArray, "imu_noise", latched=True)
        self._wheel_publisher = node.publisher(Odometry, PLAYED_WHEELS, depth=IMU_DEPTH)
        self._broadcaster = StaticTransformBroadcaster(node)
        self._infos: list[CameraInfo] = []
        self._imu_offset, self._has_imu = 0, False
        self.T_base_left = make_pose()

    def mount(self, rig: Rig, base_frame: str, has_wheels: bool) -> None:
        """Take the calibration and send the static transforms. This comes before any frame."""
        self._infos = [CameraInfo(**info.fields()) for info in infos_from_rig(rig)][: len(self._info_publishers)]
        self._imu_offset = to_stamp(rig.imu_time_offset)
        self._has_imu = rig.R_left_imu is not None

        left, right = CAMERA_FRAMES
        mounts = []
        if base_frame not in ("", left):
            self.T_base_left = LOOKING_AHEAD if rig.T_base_left is None else rig.T_base_left
            mounts.append(make_transform(0, base_frame, left, self.T_base_left))
        if rig.T_right_left is not None:
            mounts.append(make_transform(0, left, right, invert(rig.T_right_left)))
        if self._has_imu:
            mounts.append(make_transform(0, left, IMU_FRAME, make_pose(rig.R_left_imu, rig.imu_position)))
        if has_wheels and rig.T_base_left is not None:
            mounts.append(make_transform(0, left, WHEEL_FRAMES[1], invert(rig.T_base_left)))
        self._broadcaster.sendTransform(mounts)
        if rig.imu_noise:
            self._noise_publisher.publish(Float64MultiArray(data=list(map(float, rig.imu_noise))))

    @property
    def is_watched(self) -> bool:
        return bool(self._image_publishers[0].get_subscription_count())

    def send_frame(self, frame: Frame) -> None:
        for side, (info, image) in enumerate(zip(self._infos, (frame.left, frame.right), strict=False)):
            info.header = make_header(sendable(frame.stamp), CAMERA_FRAMES[side])
            self._info_publishers[side].publish(info)
            if image is not None:
                self._image_publishers[side].publish(make_image(info.header, image))
        if self._depth_publisher and frame.depth is not None:
            self._depth_publisher.publish(make_depth_image(self._infos[0].header, frame.depth))

    def send_wheels(self, stamp: int, pose: Array) -> None:
        if stamp >= 0:
            world, base = WHEEL_FRAMES
            self._wheel_publisher.publish(make_wheel_odometry(make_header(sendable(stamp), world), base, pose))

    def send_gyro(self, sample: GyroSample) -> None:
        """On the camera's clock, so that no node needs to be told the offset."""
        if self._has_imu:
            self._imu_publisher.publish(
                make_imu(make_header(sendable(sample.stamp - self._imu_offset), IMU_FRAME), sample)
            )
