"""Self-calibration: a rig's calibration refined on an ordinary drive, with no target."""
