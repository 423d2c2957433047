"""The measurements that the window takes. A sensor of motion is one file here, and one line in `estimator.py`."""
