"""Reproduces the five papers and measures the library: `python -m benchmarks.papers`."""
