"""Stereo PAS on a Clearpath Husky, with its IMU and wheels, as the source of its EKF (config/husky_ekf_fused.yaml).

The topics are those that Clearpath gives to a stereo camera and an IMU listed first in robot.yaml.
"""

from vo_ros.ros.launching.graph import Graph, describe

DEFAULTS = {
    "namespace": "a200_0000",
    "left_image": "sensors/camera_0/left/image",
    "left_camera_info": "sensors/camera_0/left/camera_info",
    "right_image": "sensors/camera_0/right/image",
    "right_camera_info": "sensors/camera_0/right/camera_info",
    "imu": "sensors/imu_0/data",
    "wheels": "platform/odom",
    "rectified": "true",
    # The platform's EKF owns odom to base_link.
    "publish_tf": "false",
}
# Clearpath keeps these inside the robot's namespace.
REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static"), ("/diagnostics", "diagnostics")]
GRAPH = Graph(
    "pas", "pas", before=["edges", "orientation"], defaults=DEFAULTS, remappings=REMAPPINGS, compressed_beside=True
)


def generate_launch_description():
    return describe(__file__, GRAPH)
