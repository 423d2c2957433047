"""What can be wrong with a stream of frames, beyond any one image."""
