"""The rig and its calibration files, what its sensors deliver, and which of their samples belong together."""
