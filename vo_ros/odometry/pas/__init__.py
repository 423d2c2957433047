"""Perspective Alignment Search over 1D stereo edges."""
