"""The ground plane, and the scale that the camera's height above it gives."""
