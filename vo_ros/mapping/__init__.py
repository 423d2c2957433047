"""Maps: loops, the map file and localisation. It reads the odometry, and never feeds back into it."""
