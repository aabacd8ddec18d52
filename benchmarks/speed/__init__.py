"""Speed and memory, beside peers on the same cores. Run it with `python -m benchmarks.speed`."""
