"""Poses, cameras, triangulation, RANSAC and bundle adjustment."""
