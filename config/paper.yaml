# The method pas with the constants of Richardson and Olson's paper. For `vo-ros run --config` and for `params_file:=`.
/**:
  ros__parameters:
    edge_count: 800
    search_points: 400  # every second edge
    search_step: 0.02  # m
    search_budget: 2000000  # the most that is allowed, since the paper's search has no limit
    recovery_budget: 0  # the paper searches translation only
    refinement: kernel  # Gauss-Newton on kernels with a radius of 7 pixels
    window_size: 1
    keyframe_distance: 0.5  # m
    keyframe_angle: 15.0  # degrees
    use_accelerometer: false  # the paper takes only the orientation from the IMU
