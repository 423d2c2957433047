"""A seeded simulator: stereo images, a consumer IMU, wheel odometry and truth."""

from vo_ros.simulation.simulation import SCENES, Simulation, simulate

__all__ = ["SCENES", "Simulation", "simulate"]
