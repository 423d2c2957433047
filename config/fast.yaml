# The method pas on the least CPU. For `vo-ros run --config` and for `params_file:=`.
/**:
  ros__parameters:
    edge_count: 240
    search_points: 56
    patch_count: 100
    window_size: 3
