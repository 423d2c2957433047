"""Stereo odometry in the manner of the Mars Exploration Rovers: point clouds aligned from frame to frame."""
