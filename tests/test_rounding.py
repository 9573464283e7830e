"""The search for a near point of a lattice, by which models are rounded to single precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcd._kernels.lattice import nearest_integers


@pytest.mark.parametrize("seed", range(10))
def test_the_nearest_point_is_found_from_a_skewed_basis(seed):
    """The lattice is that of the integers, whose nearest points are plain to see."""
    rng = np.random.default_rng(seed)
    lower, upper = (np.tril(rng.integers(-4, 5, (5, 5)), -1) + np.eye(5) for _ in range(2))
    basis, targets = lower @ upper.T, rng.uniform(-3, 3, (4, 5))
    integers = nearest_integers(np.linalg.qr(basis, mode="r"), targets)
    assert_allclose(integers @ basis.T, np.rint(targets @ basis.T))
