"""The simulated sensors beside the cameras, each with its errors."""
