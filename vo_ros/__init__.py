"""Visual odometry for ROS 2 robots. Nothing here needs ROS."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vo_ros.analysis.scores import score
    from vo_ros.base.errors import InputError
    from vo_ros.geometry.trajectory import Trajectory
    from vo_ros.mapping.mapper import MapEstimate, Mapper
    from vo_ros.odometry.estimate import Estimate, State
    from vo_ros.odometry.pipeline import Odometry
    from vo_ros.recordings.open import open_recording
    from vo_ros.recordings.trajectory_files import read_trajectory
    from vo_ros.sensors.boxes import Box
    from vo_ros.sensors.calibration.read import read_calibration
    from vo_ros.sensors.cameras import Camera, Rig
    from vo_ros.sensors.frames import Frame, GyroSample, ImuSample
    from vo_ros.simulation import simulate

__version__ = "0.2.0"
__all__ = [
    "Box",
    "Camera",
    "Estimate",
    "Frame",
    "GyroSample",
    "ImuSample",
    "InputError",
    "MapEstimate",
    "Mapper",
    "Odometry",
    "Rig",
    "State",
    "Trajectory",
    "open_recording",
    "read_calibration",
    "read_trajectory",
    "score",
    "simulate",
]

# Each name is imported at its first use, so that a node or a command loads only what it needs.
_MODULES = {
    "Box": "sensors.boxes",
    "Camera": "sensors.cameras",
    "Estimate": "odometry.estimate",
    "Frame": "sensors.frames",
    "GyroSample": "sensors.frames",
    "ImuSample": "sensors.frames",
    "InputError": "base.errors",
    "MapEstimate": "mapping.mapper",
    "Mapper": "mapping.mapper",
    "Odometry": "odometry.pipeline",
    "Rig": "sensors.cameras",
    "State": "odometry.estimate",
    "Trajectory": "geometry.trajectory",
    "open_recording": "recordings.open",
    "read_calibration": "sensors.calibration.read",
    "read_trajectory": "recordings.trajectory_files",
    "score": "analysis.scores",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
