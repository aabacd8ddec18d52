"""Synthetic sites with a known bed, for the demo, tests and benchmarks. Private."""
