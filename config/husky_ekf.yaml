# Visual odometry as a second source for the robot_localization EKF of a Clearpath platform.
# Put the `odom1` lines into /etc/clearpath/robot.yaml, under platform: extras: ros_parameters: ekf_node:
# or give this file to an ekf_node of your own. `odom0` is the wheels'.
#
# Only velocities are fused. The pose has an origin of its own, and its error grows without bound.
# While tracking is lost the variances are 9999, so the filter goes on without them.
/**/ekf_node:
  ros__parameters:
    odom1: odom  # in the robot's namespace
    odom1_config: [false, false, false,  # x, y, z
                   false, false, false,  # roll, pitch, yaw
                   true,  true,  false,  # their velocities
                   false, false, true,
                   false, false, false]  # accelerations
    odom1_differential: false
    odom1_queue_size: 10
    odom1_twist_rejection_threshold: 5.0  # standard deviations
    # A pose comes some tens of milliseconds after the wheels' message of the same instant.
    smooth_lagged_data: true
    history_length: 0.5  # s
