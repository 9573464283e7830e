"""Ways to improve a point on a working set."""
