"""Solves a problem along a path of strengths, in one call that does not hold the GIL."""
