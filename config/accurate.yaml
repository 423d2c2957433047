# The method pas with the least drift. For `vo-ros run --config` and for `params_file:=`.
/**:
  ros__parameters:
    edge_count: 1500
    patch_count: 500
    window_size: 10
