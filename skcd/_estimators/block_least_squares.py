"""Least squares and ridge regression by blocks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.settings import Settings
from .._matrix.design import Design
from .._typing import Indices
from .base.docs import documented
from .base.estimator import LinearRegressor
from .base.grouping import read_groups
from .base.stored import public
from .base.validation import Data
from .tasks.layout import Layout
from .tasks.least_squares import LeastSquares
from .tasks.penalised import TaskFactory
from .tasks.regularisers import group_penalty, separable_penalty
from .tasks.ridge import RidgeTask
from .tasks.shortest import shortest
from .tasks.solutions import Solution

#: Up to this cost, an SVD chooses among the solutions of a problem that has many.
_SVD_COST = 1e6


@public
@documented
class BlockLeastSquares(LinearRegressor):
    """Least squares or ridge regression for large sparse problems with a block structure.

    With ``r = y - X w - b``, it minimises::

        Σ r² / 2 + alpha * ‖w‖² / 2

    ``solver="icd"`` updates one block at a time, as exactly as ``inner_tol`` asks. Left to
    itself, "auto" merges the blocks: it factorises the Gram matrix of a small problem, and runs
    conjugate gradients on a large one with the linking rows inverted exactly. With far more
    features than samples, and few entries to a feature, it may solve the dual.

    Parameters
    ----------
    alpha : float, default=0.0
        The strength of the ridge penalty.
    blocks : int, array-like, dict or callable, default=1000
        The blocks of columns, in any of the forms of ``groups`` in :class:`GroupLassoBCD`.
    block_solver : {"auto", "cholesky", "cg", "pcg"}, default="auto"
        How inexact coordinate descent solves a block. "pcg" is preconditioned by an incomplete
        factor of the block without its linking rows, and "auto" uses it for large blocks.
    linking_rows : array-like of int or bool, default=None
        The rows that tie the blocks together. None means those with entries in several blocks.
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : float
        The intercept.
    {fitted_attributes}
    """

    _path_eps = 1e-8
    blocks: Any
    block_solver: str
    linking_rows: Any

    def __init__(
        self,
        alpha: float = 0.0,
        *,
        blocks: Any = 1000,
        block_solver: str = "auto",
        linking_rows: Any = None,
        fit_intercept: bool = True,
        metric: str = "auto",
        inner_steps: int | None = None,
        inner_tol: Any = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _with_block_solver(self, settings: Settings, n_samples: int) -> Settings:
        named = self.block_solver != "auto" or self.linking_rows is not None
        if not named and settings.method != "icd":
            return settings
        if settings.method not in ("auto", "icd"):
            raise ValueError("block_solver and linking_rows need solver='icd' or 'auto'.")
        if self.linking_rows is not None and self.block_solver in ("cholesky", "cg"):
            raise ValueError(
                "linking_rows shape the preconditioner of block_solver='pcg' or 'auto'."
            )
        if settings.inner_tol is not None and self.block_solver == "cholesky":
            raise ValueError(
                "Cholesky is exact, so inner_tol needs block_solver='cg', 'pcg' or 'auto'."
            )
        rows = None if self.linking_rows is None else _check_rows(self.linking_rows, n_samples)
        return replace(settings, block_solver=self.block_solver, linking_rows=rows)

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        n_samples, size = data.X.shape
        settings = self._with_block_solver(settings, n_samples)
        blocks = read_groups(self.blocks, size, data.feature_names, "blocks")
        scale, layout = 1 / data.weight_scale, Layout()
        penalty = separable_penalty(size, scale, 0.0)
        if not settings.is_default:
            no_norms, layout = np.zeros(len(blocks.labels)), Layout(blocks.order)
            penalty = group_penalty(blocks.starts, no_norms, ridge=scale)
        shared = LeastSquares(
            data, self.fit_intercept, data.y[None], settings, n_fits, layout, True
        )
        primal = partial(shared.task, penalty, data.weight_scale, 0)
        return [primal if n_fits > 1 else partial(RidgeTask, data, shared, settings, primal)]

    def _l1_share(self) -> float:
        return 0.0

    def _top_strength(self, data: Data) -> float:
        design = Design(data.matrix(1), data.weights, self.fit_intercept)
        return data.weight_scale * float(design.column_squares().sum())

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        (solution,) = solutions
        if np.isnan(solution.gap):
            solution = shortest(solution, data, self.fit_intercept, _SVD_COST, standardises=True)
        return super()._model(data, [solution])


def _check_rows(given: Any, n_samples: int) -> Indices:
    rows = np.asarray(given)
    if rows.dtype == bool and rows.shape == (n_samples,):
        return np.flatnonzero(rows)
    are_indices = rows.ndim == 1 and (rows.dtype.kind in "iu" or rows.size == 0)
    if not are_indices or not ((rows >= 0) & (rows < n_samples)).all():
        raise ValueError(
            f"linking_rows must be indices below {n_samples}, or a mask of that length."
        )
    return rows.astype(np.int64)
