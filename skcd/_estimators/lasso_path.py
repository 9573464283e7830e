"""``lasso_path`` and ``enet_path``, with scikit-learn's signatures."""

import time
from typing import Any

import numpy as np

from .._solvers.progress import progress_bar
from .base import Run
from .docs import documented
from .lasso import ParallelElasticNet
from .parameters import check_parameters
from .path import GRID_RULES, make_grid, trace
from .report import count_iterations, warn_if_unconverged
from .validation import check_data


@documented
def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    sample_weight: Any = None,
    **params: Any,
) -> tuple[np.ndarray, ...]:
    """Compute elastic-net coefficients along a path of ``alpha``, with no intercept."""
    started = time.perf_counter()
    model = ParallelElasticNet(
        l1_ratio=l1_ratio, precompute=precompute, copy_X=copy_X, positive=positive,
        verbose=verbose, fit_intercept=False, **params,
    )
    check_parameters("enet_path", {"eps": eps}, GRID_RULES)
    settings = model._settings()
    data = check_data(model, X, y, sample_weight, settings.n_threads)
    if alphas is None:
        alphas = 100 if n_alphas is None else n_alphas
    count = len(alphas) if np.ndim(alphas) else alphas
    with model._session(data), progress_bar(verbose, "enet_path", count) as progress:
        run = Run(settings, started, progress)
        task = model._tasks(data, settings, count)[0]()
        grid = make_grid(alphas, eps, [task], run)
        solutions = trace(task, grid, coef_init, run)
    warn_if_unconverged("enet_path", solutions, settings)
    coefs = np.array([solution.coef for solution in solutions], dtype=data.X.dtype).T
    result = (grid, coefs, np.array([solution.gap for solution in solutions]))
    if return_n_iter:
        return *result, np.array([count_iterations(s, settings) for s in solutions])
    return result


def lasso_path(X: Any, y: Any, **params: Any) -> tuple[np.ndarray, ...]:
    return enet_path(X, y, l1_ratio=1.0, **params)
