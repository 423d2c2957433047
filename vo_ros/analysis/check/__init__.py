"""What is wrong with a rig or a recording: for `vo-ros check`, and for the warnings of `run` and the nodes."""
