"""Time skcd and its peers to a given accuracy. Run ``python -m benchmarks --help``."""
