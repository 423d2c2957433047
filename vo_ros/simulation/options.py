"""What may be chosen about a simulated robot's sensors and their troubles."""

import math
from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting


@dataclass(frozen=True)
class Options(Settings):
    """What `simulate` takes beside its own arguments. A scene may have other defaults, and has its own mounting."""

    stereo: bool = setting(True, "Render the right camera too")
    depth_camera: bool = setting(False, "Give a depth image, with holes and flying pixels, in place of the right one")
    depth_noise: float = setting(0.004, "Of that image at 1 m; it grows with the square of the range", "m", (0, 1))
    speed: float = setting(1.0, "A factor on the pace of all that moves", "", (-1000, 1000))
    start_time: float = setting(0.0, "How far into the scene's route the recording begins", "s", (0, 1e6))
    slope: float = setting(0.0, "Tilt of the whole scene against gravity", "degrees", (-45, 45))

    field_of_view: float = setting(75.0, "Across the image", "degrees", (1, 179))
    baseline: float = setting(0.175, "Between the cameras; each scene has its own", "m")
    camera_height: float = setting(0.9, "Of the left camera above the ground; likewise", "m", (0, 1000))
    camera_pitch: float = setting(0.0, "Down is positive; likewise", "degrees", (-180, 180))
    noise: float = setting(1.5, "Of the images", "grey levels", (0, 1000))
    light: float = setting(1.0, "A factor on the scene's light", "", (0, 100))
    dark_start: float = setting(6.5, "When the lights go out", "s", (0, math.inf))
    dark_duration: float = setting(0.0, "How long they stay out", "s", (0, math.inf))
    exposure: float = setting(0.0, "Time over which motion blurs an image", "s", (0, 0.1))
    readout_time: float = setting(0.0, "Of a rolling shutter, from the first row to the last", "s", (0, 0.1))
    deck: float = setting(0.0, "Share of the image's height that the robot's own deck fills", "", (0, 0.45))
    projector: str = setting(
        "off",
        "A dot projector between the cameras; `alternate` lights the odd frames",
        choices=("off", "on", "alternate"),
    )

    gyro_bias: float = setting(math.radians(0.2), "On each axis, with a random sign", "rad/s")
    gyro_bias_walk: float = setting(0.0, "Of the gyro's bias", "rad/s^2 per root Hz", (0, 10))
    gyro_scale_error: float = setting(0.0, "On each axis, with a random sign", "", (0, 1))
    gyro_noise: float = setting(0.002, "In each sample", "rad/s", (0, 1000))
    accelerometer_bias: float = setting(0.05, "On each axis, with a random sign", "m/s^2")
    accelerometer_bias_walk: float = setting(1e-3, "Of the accelerometer's bias", "m/s^3 per root Hz", (0, 10))
    accelerometer_scale_error: float = setting(0.005, "On each axis, with a random sign", "", (0, 1))
    accelerometer_noise: float = setting(0.03, "In each sample", "m/s^2", (0, 1000))
    vibration: float = setting(
        0.2, "Vertical hum, which fades below 1 m/s; half of it on the other axes", "m/s^2", (0, 100)
    )
    imu_delay: float = setting(0.0, "By which the IMU's stamps are late; the rig does not state it", "s", (-1, 1))
    imu_skew: float = setting(0.0, "Of the IMU about a random axis; the rig does not state it", "degrees", (0, 180))

    wheel_scale_error: float = setting(0.02, "By which the wheels overstate distances", "", (-1, 1))
    wheel_turn_factor: float = setting(1.15, "The turn that the wheels report, over the true one", "", (0, 10))
    wheel_noise: float = setting(0.02, "Of each step of the wheels, relative to it", "", (0, 1))
    wheel_slips: int = setting(0, "Episodes in which the robot is pushed or its wheels spin, by turns", "", (0, 10))
