"""What the group estimators share: their penalty, and the changes of basis that it may need."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._matrix.design import Design
from ..._matrix.storage import canonical
from ..._typing import Floats, Indices
from ..base.grouping import Grouping, read_groups
from ..base.validation import Data
from .building import coefficient_limits, column_spreads
from .layout import Layout
from .regularisers import PenaltyFactory, group_penalty
from .solutions import Solution

#: A Gram matrix shows the variance of a direction to a few digits down to this share of the top.
_RESOLVED = 1e-11
#: After a second look at the data, a direction with less than this share is rounding.
_RANK_TOLERANCE = 1e-24


class GroupPenaltyMixin:
    groups: Any
    group_weights: Any
    l1_ratio: float
    positive: bool
    bounds: Any
    standardize: bool
    orthonormalize: bool
    fit_intercept: bool

    def _l1_share(self) -> float:
        return 1.0

    def _grouping(self, data: Data) -> Grouping:
        return read_groups(self.groups, data.X.shape[1], data.feature_names, "groups")

    def _state_penalty(
        self, data: Data, n_threads: int, n_outputs: int = 1
    ) -> tuple[Data, PenaltyFactory, Layout]:
        """Return the data in the basis where the penalty is plain, the penalty and the way back."""
        grouping, size = self._grouping(data), data.X.shape[1]
        layout = Layout(grouping.order, n_outputs)
        order = np.arange(size) if layout.order is None else layout.order
        limits = coefficient_limits(self.positive, self.bounds, size)
        spreads: Any = 1.0
        if self.orthonormalize or self.standardize:
            self._check_basis(data)
            design = Design(data.matrix(n_threads), data.weights, self.fit_intercept)
            if self.orthonormalize:
                inverse, basis = _roots(design, np.split(order, grouping.starts[1:-1]))
            else:
                spreads = column_spreads(design)
                inverse, basis = sp.diags_array(spreads[order]), sp.diags_array(1 / spreads[order])
            permutation = sp.csr_array((np.ones(size), (order, np.arange(size))))
            layout = Layout(
                None, n_outputs, (permutation @ basis).tocsc(), (inverse @ permutation.T).tocsc()
            )
            data = replace(
                data, X=canonical(data.X @ layout.basis, n_threads), was_single=data.is_single
            )
        if self.bounds is not None:
            lower, upper = (np.repeat((limit * spreads)[order], n_outputs) for limit in limits)
            limits = lower, upper
        weights = grouping.weights(self.group_weights)
        starts = n_outputs * grouping.starts
        return data, group_penalty(starts, len(data.y), self.l1_ratio, weights, limits), layout

    def _check_basis(self, data: Data) -> None:
        if data.is_distributed:
            raise ValueError("With groups, standardize and orthonormalize cannot take Dask input.")
        if self.orthonormalize and (self.l1_ratio or self.positive or self.bounds is not None):
            raise ValueError(
                "orthonormalize=True mixes the coefficients of each group, so it needs l1_ratio=0, "
                "positive=False and bounds=None. standardize=True works with all of them."
            )

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)  # type: ignore[misc]
        if self.bounds is not None:  # a change of basis rounds, and may cross them
            limits = coefficient_limits(self.positive, self.bounds, data.X.shape[1])
            np.clip(model["coef_"], *limits, out=model["coef_"])
        grouping = self._grouping(data)
        return model | {
            "groups_": grouping.labels[grouping.codes],
            "active_groups_": grouping.active(model["coef_"]),
        }


def _roots(design: Design, groups: list[Indices]) -> tuple[Any, Any]:
    """Return block-diagonal R and its pseudo-inverse, where R' R is each group's covariance."""
    means, spreads = design.column_means(), np.sqrt(design.column_squares() / design.total_weight)
    pairs = (_whiten(design, ids, means[ids], spreads[ids]) for ids in groups)
    roots, inverses = zip(*pairs, strict=True)
    return sp.csr_array(sp.block_diag(roots)), sp.csr_array(sp.block_diag(inverses))


def _whiten(design: Design, ids: Indices, means: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """Ranks are judged on columns of unit variance, so that no column's units matter."""
    weights = design.sample_weights
    scales = np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 0)
    moments = design.matrix.gram_matrix(ids, weights) / design.total_weight
    values, vectors = np.linalg.eigh((moments - np.outer(means, means)) * np.outer(scales, scales))
    lengths = np.sqrt(np.maximum(values, _RESOLVED))
    root, inverse = lengths[:, None] * vectors.T * spreads, scales[:, None] * vectors / lengths
    if values[0] > np.sqrt(_RESOLVED):
        return root, inverse
    images = design.matrix.array[:, ids] @ inverse - means @ inverse
    images *= np.sqrt((1.0 if weights is None else weights[:, None]) / design.total_weight)
    values, vectors = np.linalg.eigh(images.T @ images)
    lengths = np.sqrt(np.where(values > _RANK_TOLERANCE / _RESOLVED, values, 0))
    inverse = inverse @ vectors / np.where(lengths > 0, lengths, np.inf)
    return lengths[:, None] * vectors.T @ root, inverse
