"""What nodes read: subscriptions, calibration, tf and the IMU."""
