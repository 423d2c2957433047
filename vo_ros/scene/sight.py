"""What the stages of the scene take for each frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import invert, make_pose
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.sensors.frames import Frame


@dataclass(frozen=True, eq=False)
class Sight:
    """A rectified frame, where it was taken and the ground that it shows, in metres.

    Its ground frame lies on the plane below the camera, with x ahead, y to the left and z up.
    """

    frame: Frame
    pose: Array  # T_world_camera
    ground: GroundPlane
    is_tracked: bool = True  # otherwise the pose is a guess

    @classmethod
    def of(cls, frame: Frame, estimate: Estimate, mounted: GroundPlane) -> "Sight":
        """From the method mono. While that measures no ground, the ground is as the camera was `mounted`."""
        return cls(frame, estimate.pose, estimate.ground or mounted, estimate.state is State.TRACKING)

    @cached_property
    def T_ground_camera(self) -> Array:
        right, down, ahead = self.ground.axes
        return make_pose(np.array([ahead, -right, -down]), np.array([0.0, 0.0, self.ground.height]))

    @cached_property
    def T_camera_ground(self) -> Array:
        return invert(self.T_ground_camera)

    @cached_property
    def T_world_ground(self) -> Array:
        return self.pose @ self.T_camera_ground
