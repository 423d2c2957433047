"""The settings that every method has. They import no estimator, so that a launch file can read them quickly."""

from dataclasses import dataclass

from vo_ros.base.settings import Settings, setting


@dataclass(frozen=True)
class OdomSettings(Settings):
    level: bool = setting(False, "Put the z axis of `odom` against gravity; needs an accelerometer")
    planar: bool = setting(False, "Give out x, y and yaw alone, for a robot on a flat floor")


@dataclass(frozen=True)
class WheelSettings(Settings):
    wheels: str = setting(
        "", "The wheels' nav_msgs/Odometry topic; for a recording also a TUM file of the base's poses"
    )
    use_wheels: bool = setting(True, "False ignores the wheels, even where they are given")

    @property
    def fuses_wheels(self) -> bool:
        return bool(self.wheels) and self.use_wheels
