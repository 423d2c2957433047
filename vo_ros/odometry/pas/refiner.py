"""What follows the search: the interface of the three refinements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from vo_ros.base.arrays import Array
from vo_ros.odometry.motion import Prediction
from vo_ros.odometry.pas.edge_cloud import EdgeCloud
from vo_ros.sensors.frames import Frame


@dataclass(frozen=True, eq=False)
class Fit:
    """A pose for the current frame, and the evidence for it."""

    pose: Array  # T_world_camera
    prior: Prediction  # that held it
    covariance: Array  # 6x6 in the camera's frame
    agreeing: Array  # (n, 2) pixels of the features that agree with the pose
    score: float  # their share of the features in view
    overlap: float  # their share of the keyframe's features
    trusted: bool  # whether chance could not give as much


class Refiner(ABC):
    @abstractmethod
    def see(self, frame: Frame, cloud: EdgeCloud) -> None:
        """Make this the current frame."""

    @abstractmethod
    def refine(self, start: Array, prediction: Prediction) -> Fit:
        """The best pose near `start`, held by `prediction` where the scene says nothing."""

    @abstractmethod
    def begin(self, pose: Array) -> bool:
        """Forget the map, and begin one with the current frame. False where it shows too little."""

    @abstractmethod
    def accept(self, fit: Fit, as_keyframe: bool) -> Array:
        """Take `fit` as the current frame's, and return the frame's final pose."""
