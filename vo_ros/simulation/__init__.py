"""A seeded simulator: stereo images, a noisy biased gyro and truth."""

from vo_ros.simulation.simulation import SCENES, Simulation, simulate

__all__ = ["SCENES", "Simulation", "simulate"]
