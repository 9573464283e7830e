"""Paths, and the searches that choose a point on one."""
