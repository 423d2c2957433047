"""Measurements of speed, memory and accuracy. Run one with `python -m benchmarks.<topic>`, or all with `make bench`."""

import os

# As in the command line and the nodes: idle BLAS threads spin, which would count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
