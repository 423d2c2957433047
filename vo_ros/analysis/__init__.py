"""Trajectory files, scores, plots and the input check."""
