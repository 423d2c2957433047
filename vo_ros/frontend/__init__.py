"""From images to measurements: rectification, edges, keypoints, descriptors and patches."""
