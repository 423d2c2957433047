# Every setting in force. `vo-ros run SOURCE --config` on this file repeats the run.
vo_ros_run:
  ros__parameters:
    format_version: 1
    method: pas
    every: 1
    threads: 1
    use_imu: true
    imu_time_offset: 0.0
    calibration: ''
    rectified: false
    topics: ''
    frame_rate: 0.0
/**:
  ros__parameters:
    edge_count: 800
    edge_contrast: 4.0
    min_depth: 0.0
    search: true
    search_points: 160
    search_budget: 4000
    recovery_budget: 700000
    refinement: photometric
    patch_count: 300
    window_size: 5
    keyframe_distance: 0.5
    keyframe_angle: 10.0
    max_speed: 40.0
    max_acceleration: 10.0
