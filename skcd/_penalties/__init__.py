"""Block-separable penalties, as the solvers see them."""
