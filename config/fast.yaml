# The method pas on the least CPU. For `vo-ros run --config` and for `params_file:=`.
/**:
  ros__parameters:
    edge_count: 300
    search_points: 64
    patch_count: 120
    window_size: 3
