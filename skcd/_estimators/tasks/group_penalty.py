"""What estimators with groups share: their penalty, and the changes of basis that it may need."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._engine.settings import Settings
from ..._matrix.design import Design
from ..._matrix.storage import canonical
from ..._typing import Floats, Indices
from ..base.grouping import Grouping, read_groups
from ..base.parameters import GROUPS, NONE
from ..base.validation import Data
from .building import coefficient_limits, column_spreads, design_for, elastic_net
from .layout import Layout
from .regularisers import PenaltyFactory, group_penalty, scaled_weights
from .solutions import Solution

#: A Gram matrix shows the variance of a direction to a few digits down to this share of the top.
_RESOLVED = 1e-11
#: After a second look at the data, a direction with less than this share is rounding.
_RANK_TOLERANCE = 1e-24
_GROUP_ATTRIBUTES = (
    "groups_", "active_groups_", "latent_coef_", "latent_groups_", "latent_features_",
)  # fmt: skip
OPTIONAL_GROUPS = {"groups": NONE | GROUPS}


class GroupPenaltyMixin:
    groups: Any
    group_weights: Any
    overlap: str
    l1_ratio: float
    positive: bool
    bounds: Any
    standardize: bool
    orthonormalize: bool
    fit_intercept: bool
    latent_coef_: Floats

    def _l1_share(self) -> float:
        return 1.0

    def _shares(self) -> tuple[float, float, float]:
        """Return the shares of the groups' norms, of L1 and of the ridge."""
        return 1 - self.l1_ratio, self.l1_ratio, 0.0

    def _grouping(self, data: Data) -> Grouping:
        size, names = data.X.shape[1], data.feature_names
        grouping = read_groups(self.groups, size, names, "groups", self.overlap)
        return grouping.as_latent() if self.overlap == "latent" else grouping

    def _state_penalty(
        self, data: Data, n_threads: int, n_outputs: int = 1, scale: float | None = None
    ) -> tuple[Data, PenaltyFactory, Layout]:
        """Return the data in the basis where the penalty is plain, the penalty and the way back.

        The penalty is multiplied by ``scale``, by default the number of samples.
        """
        self._check_combinations()
        grouping, size = self._grouping(data), data.X.shape[1]
        layout, origins = Layout(grouping.order, n_outputs), grouping.origins
        order = np.arange(len(grouping.codes)) if layout.order is None else layout.order
        limits = coefficient_limits(self.positive, self.bounds, size)
        spreads: Any = 1.0
        if origins is not None:
            sums = sp.csc_array((np.ones(len(order)), (origins, order)))
            layout = layout._replace(sums=sums)
        if self.orthonormalize or self.standardize:
            data, layout, spreads = self._change_basis(data, grouping, layout, n_threads)
        if origins is not None and not self.orthonormalize:
            data = replace(data, origins=origins)
        if self.bounds is not None:
            lower, upper = (np.repeat((limit * spreads)[order], n_outputs) for limit in limits)
            limits = lower, upper
        weights, shares = grouping.weights(self.group_weights), self._shares()
        norm, l1, ridge = ((scale or len(data.y)) * share for share in shares)
        starts, norms = n_outputs * grouping.starts, scaled_weights(norm, weights)
        return data, group_penalty(starts, norms, l1, ridge, limits, shares[1]), layout

    def _change_basis(
        self, data: Data, grouping: Grouping, layout: Layout, n_threads: int
    ) -> tuple[Data, Layout, Any]:
        """Return a copy of X in the new basis, the way back, and the spreads that were removed."""
        design = Design(data.matrix(n_threads), data.weights, self.fit_intercept)
        size, origins, spreads = len(grouping.codes), grouping.origins, np.ones(1)
        order = np.arange(size) if layout.order is None else layout.order
        columns = order if origins is None else origins
        permutation = sp.csr_array((np.ones(size), (order, np.arange(size))))
        if self.orthonormalize:
            inverse, basis = _roots(design, np.split(columns, grouping.starts[1:-1]))
            means = design.column_means()[columns]
            layout = layout._replace(levels=permutation @ (means - means @ basis @ inverse))
        else:
            spreads = column_spreads(design)
            inverse, basis = (sp.diags_array(spreads[columns] ** power) for power in (1, -1))
        change = basis = (permutation @ basis).tocsc()
        if origins is not None:  # a scaled column is still the same in all its groups
            change = layout.sums @ basis if self.orthonormalize else sp.diags_array(1 / spreads)
        data = replace(data, X=canonical(data.X @ change.tocsc(), n_threads), coef_dtype=data.dtype)
        inverse = (inverse @ permutation.T).tocsc()
        return data, layout._replace(order=None, basis=basis, inverse=inverse), spreads

    def _check_takes_dask(self) -> None:
        super()._check_takes_dask()  # type: ignore[misc]
        if self.groups is not None and (self.standardize or self.orthonormalize):
            raise ValueError("With groups, standardize and orthonormalize cannot take Dask input.")

    def _check_combinations(self) -> None:
        if self.overlap == "latent" and self.bounds is not None:
            raise ValueError(
                "With overlap='latent' a coefficient is a sum of parts, which bounds cannot limit. "
                "positive=True works."
            )
        if self.orthonormalize and (self.l1_ratio or self.positive or self.bounds is not None):
            raise ValueError(
                "orthonormalize=True mixes the coefficients of each group, so it needs l1_ratio=0, "
                "positive=False and bounds=None. standardize=True works with all of them."
            )

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)  # type: ignore[misc]
        if self.groups is None:
            return model
        if self.bounds is not None:  # a change of basis rounds, and may cross them
            limits = coefficient_limits(self.positive, self.bounds, data.X.shape[1])
            np.clip(model["coef_"], *limits, out=model["coef_"])
        grouping = self._grouping(data)
        labels = grouping.labels[grouping.codes]
        if grouping.origins is None:
            return model | {"groups_": labels, "active_groups_": grouping.active(model["coef_"])}
        known = [each.parts for each in solutions if each.parts is not None]
        if not known:  # a callback is shown only the sums
            return model
        parts = np.concatenate(known, dtype=data.dtype)
        return model | {
            "latent_coef_": parts.reshape(*model["coef_"].shape[:-1], -1),
            "latent_groups_": labels,
            "latent_features_": grouping.origins,
            "active_groups_": grouping.active(parts),
        }

    def _occasional_attributes(self) -> Iterable[str]:
        return (*super()._occasional_attributes(), *_GROUP_ATTRIBUTES)  # type: ignore[misc]

    def _stored_coef(self, data: Data) -> Floats | None:
        """Latent groups start from their parts."""
        coef = super()._stored_coef(data)  # type: ignore[misc]
        if coef is None or self.groups is None or self.overlap != "latent":
            return coef
        origins = np.asarray(self._grouping(data).origins)
        if not np.array_equal(getattr(self, "latent_features_", ()), origins):
            return None
        return np.array(self.latent_coef_, dtype=np.float64, ndmin=2)


class ElasticNetMixin(GroupPenaltyMixin):
    """An elastic net, in which ``groups`` may replace the L1 norm."""

    orthonormalize = False
    penalty_weights: Any

    def _l1_share(self) -> float:
        return self.l1_ratio

    def _shares(self) -> tuple[float, float, float]:
        return self.l1_ratio, 0.0, 1 - self.l1_ratio

    def _has_groups(self) -> bool:
        if self.groups is None and self.group_weights is not None:
            raise ValueError("group_weights needs groups. Without them, use penalty_weights.")
        if self.groups is None and self.overlap == "latent":
            raise ValueError("overlap='latent' needs groups.")
        if self.groups is not None and self.penalty_weights is not None:
            raise ValueError("penalty_weights needs groups=None. With groups, use group_weights.")
        return self.groups is not None

    def _state_problem(
        self, data: Data, settings: Settings, scale: float, n_outputs: int = 1
    ) -> tuple[Design, PenaltyFactory, Layout]:
        """For a loss that is not quadratic, and a penalty that is multiplied by ``scale``."""
        if self._has_groups():
            data, penalty, layout = self._state_penalty(data, settings.n_threads, n_outputs, scale)
            return design_for(data, self.fit_intercept, settings, layout), penalty, layout
        layout = Layout(None, n_outputs)
        design = design_for(data, self.fit_intercept, settings, layout)
        return design, elastic_net(self, design, scale, self.l1_ratio), layout


def _roots(design: Design, groups: list[Indices]) -> tuple[Any, Any]:
    """Return block-diagonal R and its pseudo-inverse, where R' R is each group's covariance."""
    means, spreads = design.column_means(), np.sqrt(design.column_squares() / design.total_weight)
    pairs = (_whiten(design, ids, means[ids], spreads[ids]) for ids in groups)
    # One sparse array among the blocks makes the result one, in every version of SciPy.
    roots, inverses = (
        sp.block_diag([sp.coo_array(first), *rest], "csr")
        for first, *rest in zip(*pairs, strict=True)
    )
    return roots, inverses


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
