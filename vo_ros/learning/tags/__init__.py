"""True camera poses from AprilTags that hang in the scene."""
