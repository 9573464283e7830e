"""``offset``: one number for each sample that is added to its score, in fits and predictions."""

from typing import Any, ClassVar

from .callbacks import with_callbacks
from .docs import documented
from .estimator import LinearEstimator, Self


class OffsetEstimator(LinearEstimator):
    _row_inputs: ClassVar[tuple[str, ...]] = ("offset",)

    @with_callbacks
    @documented
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data, used in the layout it comes in and never changed.
        y : array-like of shape (n_samples,)
            Targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight is the same as repeating the sample.
        {offset}

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, offset=offset)
