"""Monocular odometry without a scale: tracks, their map, and the threads that keep it."""
