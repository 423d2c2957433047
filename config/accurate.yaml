# The method pas with the least drift. For `vo-ros run --config` and for `params_file:=`.
/**:
  ros__parameters:
    edge_count: 1000
    patch_count: 400
    window_size: 10
