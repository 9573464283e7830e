"""The data matrix: the few operations that solvers need, on any storage format."""
