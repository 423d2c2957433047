# The robot_localization EKF of a Clearpath platform, when our `odom` holds the wheels and the IMU already.
# Put the lines below `ros__parameters` into /etc/clearpath/robot.yaml, under
# platform: extras: ros_parameters: ekf_node:
#
# Our velocities replace the wheels' as odom0. There is no imu0, and Clearpath leaves its own IMU lines out as soon
# as ekf_node has any extras. So nothing is counted twice, but the filter has no source while our nodes are down;
# husky_ekf.yaml keeps the wheels in the filter instead.
/**/ekf_node:
  ros__parameters:
    odom0: odom  # ours, in the robot's namespace
    odom0_config: [false, false, false,  # x, y, z
                   false, false, false,  # roll, pitch, yaw
                   true,  true,  false,  # their velocities
                   false, false, true,
                   false, false, false]  # accelerations
    odom0_differential: false
    odom0_queue_size: 10
