"""Broken streams and dot projectors."""
