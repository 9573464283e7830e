"""Names for the kinds of array that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
#: Sample or row weights, where None means ones.
Weights: TypeAlias = Floats | None
#: A NumPy array or a SciPy sparse matrix, or anything a user may pass for one.
MatrixLike: TypeAlias = Any
