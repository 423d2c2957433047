"""Learning the self-mask: what keeps its pixel and its depth while the robot moves is the robot."""
