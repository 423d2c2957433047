"""Stand-in for vision_msgs."""
