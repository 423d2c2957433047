"""What is learned from recordings: detectors, and the variances of the ground plane's cues."""
