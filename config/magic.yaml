# A MAGIC 2010 ground robot, as in the PAS paper: grey 640x480 cameras at 30 Hz, 17.5 cm apart, a MEMS IMU, 2 m/s.
# The image size and the baseline come from the calibration, and the gyro's bias is learned.
#   ros2 launch vo_ros stereo_pas.launch.py params_file:=magic
/**:
  ros__parameters:
    max_speed: 2.5  # m/s, with a margin
    min_depth: 0.5  # m
    keyframe_distance: 0.5  # m
    keyframe_angle: 15.0  # degrees
    # The cameras expose together but are stamped by the host. This is just under half a frame.
    approx_sync_max_interval: 0.015
