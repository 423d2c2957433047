"""Calibration files and `camera_info` messages, turned into rigs. Nothing here imports an offline library."""
