"""Beside other odometry packages."""
