"""Keyframe tracking with TailoredBRIEF: stereo landmarks, guided matching and a windowed bundle adjustment."""
