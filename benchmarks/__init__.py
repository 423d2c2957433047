"""Measurements of speed, memory and accuracy. Run one with `python -m benchmarks.<topic>`, or all with `make bench`."""
