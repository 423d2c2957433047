"""From sensor data to measurements: rectification, the gyro, edges, keypoints and descriptors."""
