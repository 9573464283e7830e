"""Compiled inner loops: OpenMP, no GIL, no Python objects."""
