"""Objects in 3D, from the boxes of a 2D detector."""
