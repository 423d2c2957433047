"""Basalt, a stereo-inertial peer (BSD), as built into the wheel depthai (MIT)."""
