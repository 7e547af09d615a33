"""Measurements, run as `make bench` and `make bench-*`. docs/benchmarks.md gives the method and the figures."""
