"""The experiments of the papers, on generated data. Run ``python -m benchmarks.reproduce``."""
