"""Join the results of the folds, and lay them out as ``GridSearchCV`` does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.stats import rankdata

from ..._typing import Floats
from .folds import FoldResult
from .stored_paths import FoldModels


@dataclass
class Search:
    """The outcome. Arrays run over the variants of the estimator, the grid, and then the folds."""

    variants: list[dict[str, Any]]
    grids: Floats
    scores: Floats
    n_iters: np.ndarray
    models: FoldModels | None
    best: tuple[int, int]

    @classmethod
    def of(
        cls,
        variants: list[dict[str, Any]],
        grids: Floats,
        results: list[FoldResult],
        choose: Callable[[Floats], tuple[int, int]],
    ) -> "Search":
        """``results`` runs over the variants and, within each, the folds."""
        shape = (len(variants), len(results) // len(variants), grids.shape[1])
        scores, n_iters = (
            np.reshape([getattr(result, name) for result in results], shape).transpose(0, 2, 1)
            for name in ("scores", "n_iters")
        )
        models = _joined_models(results, shape) if results[0].models else None
        if np.isnan(scores.mean(axis=2)).all():
            raise ValueError("Every score is NaN. The test folds may be too small for the scorer.")
        return cls(variants, grids, scores, n_iters, models, choose(scores))

    def attributes(self, name: str) -> dict[str, Any]:
        """Return those that every search has. ``name`` is that of the strength."""
        scores = self.scores.reshape(self.grids.size, -1)
        params = [
            {**variant, name: float(value)}
            for variant, grid in zip(self.variants, self.grids, strict=True)
            for value in grid
        ]
        means, index = scores.mean(axis=1), int(np.ravel_multi_index(self.best, self.grids.shape))
        results = {
            "params": params,
            **{f"param_{key}": np.array([each[key] for each in params]) for key in params[0]},
            **{f"split{fold}_test_score": column for fold, column in enumerate(scores.T)},
            "mean_test_score": means,
            "std_test_score": scores.std(axis=1),
            "rank_test_score": rankdata(np.nan_to_num(-means, nan=np.inf), "min").astype(np.int32),
        }
        return {
            "best_index_": index,
            "best_params_": params[index],
            "best_score_": float(means[index]),
            "cv_results_": results,
            "n_splits_": scores.shape[1],
            f"{name}_": params[index][name],
            f"{name}s_": self.grids[0] if len(self.grids) == 1 else self.grids,
            **({} if self.models is None else self.models.stored(self.models.rows)),
        }


def first_best(scores: Floats) -> np.ndarray:
    """Return the place of the first score that is the highest, up to rounding."""
    top = np.nanmax(scores)
    return np.argwhere(scores >= top - 1e-12 * abs(top))[0]


def _same_stumps(left: Any, right: Any) -> bool:
    return left is None or (
        np.array_equal(left.features, right.features)
        and np.array_equal(left.thresholds, right.thresholds)
    )


def _joined_models(results: list[FoldResult], shape: tuple[int, ...]) -> FoldModels:
    if not all(_same_stumps(result.bins, results[0].bins) for result in results):
        raise ValueError(
            "store_paths=True needs the same coefficients in every fold, but each fold has "
            "stumps of its own. Use store_paths=False."
        )
    table = sp.vstack([leg for result in results for leg in result.models], format="csr")
    for result in results:
        result.models.clear()
    return FoldModels(table, np.arange(table.shape[0]).reshape(*shape, -1).swapaxes(0, 1))
