"""Let any scorer work on test rows that stay on Dask's workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._typing import Floats, Indices, MatrixLike
from ..base.estimator import with_offset


@dataclass
class RemoteRows:
    """The X that a scorer is given. Most only pass it to the model, which needs none of it."""

    matrix: Any
    rows: Indices

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.matrix.shape[1]

    def __len__(self) -> int:
        return len(self.rows)

    def compute(self) -> MatrixLike:
        """Fetch the rows."""
        distinct, places = np.unique(self.rows, return_inverse=True)
        return self.matrix.take_rows(distinct)[places]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        X = self.compute()
        return np.asarray(X.toarray() if sp.issparse(X) else X, dtype)

    def scored_by(self, model: Any, scores: Floats) -> Any:
        """Tell a model its scores on these rows, without offsets, with a column for each output."""
        known, compute = scores.reshape(len(scores), *model.coef_.shape[:-1]), model._scores

        def recall(X: Any, convert: Callable = np.asarray, offset: Any = None) -> Any:
            if X is not self:
                return compute(X, convert, offset)
            return convert(with_offset(known.astype(model.coef_.dtype), offset))

        model._scores = recall
        return model
