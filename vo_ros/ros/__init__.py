"""ROS 2 nodes: the only place that imports ROS."""
