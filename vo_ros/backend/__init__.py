"""The estimator: the state, the factors that measure it, and the sliding window that solves for it."""
