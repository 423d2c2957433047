"""Data-set and bag readers, calibration files and the simulator."""
