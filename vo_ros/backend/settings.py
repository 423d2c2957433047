"""What the back end must know of the robot and its sensors."""

import math
from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting
from vo_ros.sensors.cameras import ImuNoise

GRAVITY = 9.81  # m/s^2
# A consumer part, with about twice its data sheet's noise, because a robot shakes.
_CONSUMER_IMU = ImuNoise(4e-4, 3e-5, 5e-3, 1e-3)
_AUTOMATIC = "; 0 takes the calibration's, or else that of a consumer part"


@dataclass(frozen=True)
class MotionSettings(Settings):
    max_speed: float = setting(40.0, "Fastest motion to look for while the speed is unknown", "m/s", (0.01, 100.0))
    max_acceleration: float = setting(10.0, "Fastest change of speed between frames", "m/s^2", (0.01, 200.0))


@dataclass(frozen=True)
class GyroNoiseSettings(Settings):
    gyro_noise: float = setting(0.0, "The gyro's noise density" + _AUTOMATIC, "deg/s/sqrt(Hz)", (0.0, 10.0))
    gyro_bias_walk: float = setting(0.0, "How fast its bias wanders" + _AUTOMATIC, "deg/s/sqrt(s)", (0.0, 10.0))


@dataclass(frozen=True)
class ImuSettings(GyroNoiseSettings):
    use_accelerometer: bool = setting(True, "Fuse the accelerometer too, where the IMU has one")
    accelerometer_noise: float = setting(0.0, "Its noise density" + _AUTOMATIC, "ug/sqrt(Hz)", (0.0, 1e6))
    accelerometer_bias_walk: float = setting(0.0, "How fast its bias wanders" + _AUTOMATIC, "ug/sqrt(s)", (0.0, 1e6))

    def noise(self, calibrated: ImuNoise | None) -> ImuNoise:
        """The noise in force, in SI units."""
        micro_g = 1e-6 * GRAVITY
        given = (
            math.radians(self.gyro_noise),
            math.radians(self.gyro_bias_walk),
            micro_g * self.accelerometer_noise,
            micro_g * self.accelerometer_bias_walk,
        )
        choices = zip(given, calibrated or _CONSUMER_IMU, _CONSUMER_IMU, strict=True)
        return ImuNoise(*(own or stated or usual for own, stated, usual in choices))
