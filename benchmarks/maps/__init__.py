"""Loops, localisation, the size of maps, and the mapper beside the odometry in the graph."""
