"""The search for the convolutional filter with which odometry errs least on a recording."""
