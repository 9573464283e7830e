"""The contents of :mod:`skcd.theory`, by paper."""
