# Visual odometry as a second source for the robot_localization EKF of a Clearpath platform.
# It goes with use_wheels:=false, since this filter fuses the wheels; else see husky_ekf_fused.yaml.
# Put the lines below `ros__parameters` into /etc/clearpath/robot.yaml, under
# platform: extras: ros_parameters: ekf_node:
#
# Only velocities are fused. Our pose has an origin of its own, and its error grows without bound.
# While tracking is lost the variances are 9999, so the filter goes on without them.
/**/ekf_node:
  ros__parameters:
    # The wheels. Clearpath fuses their x, y and yaw too, which ties the pose to them whatever else is measured.
    odom0: platform/odom
    odom0_config: [false, false, false,  # x, y, z
                   false, false, false,  # roll, pitch, yaw
                   true,  true,  false,  # their velocities
                   false, false, true,
                   false, false, false]  # accelerations
    odom1: odom  # ours, in the robot's namespace
    odom1_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, true,
                   false, false, false]
    odom1_differential: false
    odom1_queue_size: 10
    odom1_twist_rejection_threshold: 5.0  # standard deviations
    # Clearpath leaves its own IMU lines out as soon as ekf_node has any extras. The filter stops at the first
    # number that is missing, so this one must be imu0; add imu1 for a second IMU.
    imu0: sensors/imu_0/data
    imu0_config: [false, false, false,
                  false, false, false,
                  false, false, false,
                  false, false, true,
                  true,  false, false]
    imu0_differential: false
    imu0_queue_size: 10
    imu0_remove_gravitational_acceleration: true
    # A pose comes some tens of milliseconds after the wheels' message of the same instant.
    smooth_lagged_data: true
    history_length: 0.5  # s
