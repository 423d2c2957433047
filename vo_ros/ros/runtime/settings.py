"""The parameters that nodes have beside their stage's settings. Imports no ROS."""

from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting
from vo_ros.mapping.settings import MapSettings
from vo_ros.odometry.settings import OdomSettings, WheelSettings
from vo_ros.sensors.cameras import ViewSettings
from vo_ros.sensors.masks import MaskSettings
from vo_ros.sensors.pairing import PairingSettings

PLAYED_WHEELS = "wheels"  # the topic on which the player sends a recording's wheel odometry


@dataclass(frozen=True)
class CalibrationSettings(Settings):
    calibration: str = setting("", "Calibration file or folder, used in place of camera_info and the IMU's tf")
    rectified: bool = setting(False, "The camera's driver rectifies its images itself")


@dataclass(frozen=True)
class DepthSettings(Settings):
    use_depth: bool = setting(False, "Take a depth image, aligned with the left one, in place of the right image")


@dataclass(frozen=True)
class CameraSettings(DepthSettings, MaskSettings, PairingSettings, ViewSettings, CalibrationSettings):
    image_transport: str = setting("raw", "How the camera's images are sent", choices=("raw", "compressed"))
    side_by_side: bool = setting(False, "The left image's topic holds both cameras, the left one first")
    queue_size: int = setting(2, "Frames that may wait for the processor before the oldest is dropped", "", (1, 100))
    max_wait: float = setting(0.1, "How long a frame waits for the IMU, tf or detections", "s", (0.0, 10.0))


@dataclass(frozen=True)
class GyroSettings(Settings):
    use_imu: bool = setting(True, "Use the IMU; false for a robot that has none")
    imu_time_offset: float = setting(
        0.0, "An image stamped t was taken at t plus this on the IMU's clock", "s", (-1.0, 1.0)
    )


@dataclass(frozen=True)
class FrameSettings(Settings):
    base_frame: str = setting("base_link", "The frame whose pose is given out; empty means the camera's")
    odom_frame: str = setting("odom", "The frame in which poses are given; it starts where base_frame is")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.declarations():
            if name.endswith("_frame"):  # tf2 refuses the leading slash that ROS 1 allowed
                object.__setattr__(self, name, getattr(self, name).lstrip("/"))


@dataclass(frozen=True)
class OutputSettings(OdomSettings, FrameSettings):
    publish_tf: bool = setting(True, "Send the pose on tf too; false where another node owns odom_frame")
    invert_tf: bool = setting(False, "Send odom_frame as the child, for a base_frame that has a parent already")
    guess_frame: str = setting("", "The wheel odometry's frame in tf, whose motion is the search's first guess")
    path_length: int = setting(1000, "Most poses in `path`; a longer route is thinned", "", (2, 100_000))


@dataclass(frozen=True)
class MapperSettings(MapSettings):
    map_frame: str = setting("map", "The map's frame; it is where odom_frame was when the map was begun")
    publish_map_tf: bool = setting(True, "Send map_frame to odom_frame on tf; false where another localiser does")
    transform_tolerance: float = setting(
        0.5, "How far that transform is dated ahead, so that it serves until the next", "s", (0.0, 10.0)
    )


@dataclass(frozen=True)
class CompositionSettings(Settings):
    composed: bool = setting(False, "Run every stage in this node, on the camera's and the IMU's own topics")


@dataclass(frozen=True)
class RigSettings(Settings):
    stereo: bool = setting(True, "Whether there is a right camera")


@dataclass(frozen=True)
class PlayerSettings(FrameSettings):
    source: str = setting("", "What to play: anything that `vo-ros run` reads")
    topics: str = setting("", "Of a bag with several cameras: the topics to play, separated by commas")
    rate: float = setting(1.0, "Speed of playing, as a multiple of real time", "", (0.001, 1000.0))
    lockstep: bool = setting(False, "Send each frame once `odom` has answered the last, so that none is dropped")
    loop: bool = setting(False, "Start again at the end")
    wait_for: str = setting("", "Nodes, separated by commas, that must report ready before playing starts")


# What a running node takes a new value of. The rest shape its topics, its frames or its estimator's state.
LIVE = (
    "approx_sync",
    "approx_sync_max_interval",
    "queue_size",
    "max_wait",
    "imu_time_offset",
    "publish_tf",
    "rate",
    "loop",
)
NODE_SETTINGS = (
    CameraSettings,
    GyroSettings,
    WheelSettings,
    OutputSettings,
    MapperSettings,
    CompositionSettings,
    RigSettings,
    PlayerSettings,
)
