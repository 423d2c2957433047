"""What one camera tells of its surroundings, given its odometry and the ground plane."""
