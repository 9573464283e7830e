"""The smooth part of a problem on some coordinates, in the forms that the kernels can move."""
