"""The methods that match keypoints, and their parts."""
