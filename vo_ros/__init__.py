"""Visual odometry for ROS 2 robots. Nothing here needs ROS."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vo_ros.analysis.scores import score
    from vo_ros.base.errors import InputError
    from vo_ros.frontend.boxes import Box
    from vo_ros.frontend.frames import Frame, GyroSample
    from vo_ros.geometry.cameras import Camera, Rig
    from vo_ros.geometry.trajectory import Trajectory
    from vo_ros.odometry.estimate import Estimate, State
    from vo_ros.odometry.pipeline import Odometry
    from vo_ros.recordings.calibration.read import read_calibration
    from vo_ros.recordings.open import open_recording
    from vo_ros.recordings.simulator import simulate
    from vo_ros.recordings.trajectory_files import read_trajectory

__version__ = "0.1.0"
__all__ = [
    "Box",
    "Camera",
    "Estimate",
    "Frame",
    "GyroSample",
    "InputError",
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
    "Box": "frontend.boxes",
    "Camera": "geometry.cameras",
    "Estimate": "odometry.estimate",
    "Frame": "frontend.frames",
    "GyroSample": "frontend.frames",
    "InputError": "base.errors",
    "Odometry": "odometry.pipeline",
    "Rig": "geometry.cameras",
    "State": "odometry.estimate",
    "Trajectory": "geometry.trajectory",
    "open_recording": "recordings.open",
    "read_calibration": "recordings.calibration.read",
    "read_trajectory": "recordings.trajectory_files",
    "score": "analysis.scores",
    "simulate": "recordings.simulator",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
