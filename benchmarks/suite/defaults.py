"""Only the import changes: skcd's namesakes beside scikit-learn's classes, at their defaults."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..case import pull
from ..data import as_counts, as_signs
from .rows import Row, describe
from .sources import bundled, dense, sparse

MOST_FITS, ENOUGH_SECONDS = 9, 2.0
#: For BLAS's threads to stop spinning after the other side's work.
REST_SECONDS = 0.2
#: The default alpha of 1 would give all zeros on most of these, so it is this share of that one.
RATIO = 1 / 30
N_TASKS = 10


class Swap(NamedTuple):
    problem: str
    source: Callable
    data: str = ""
    dtype: type = np.float64

    def run(self, section, _folder):
        X, y = self.source()
        X = X.astype(self.dtype)
        y, params = _prepare(self.problem, X, y)
        ours, theirs = (_time(side, self.problem, params, X, y) for side in ("skcd", "sklearn"))
        return Row(section, self.problem, describe(self.data, X), ours, "scikit-learn", theirs)


def _prepare(name, X, y):
    """Return the targets that a class takes, and the arguments that it cannot do without."""
    if name == "LogisticRegression, L1":
        return as_signs(y), {"l1_ratio": 1, "solver": "liblinear"}
    if name.startswith(("Logistic", "LinearSVC")):
        return as_signs(y) if y.dtype.kind == "f" else y, {}
    if name == "PoissonRegressor":
        return as_counts(y), {"alpha": 1e-3}
    if name == "QuantileRegressor":
        return y, {"alpha": 0.0}
    if name.endswith(("CV", "path")):
        return y, {}
    if name == "MultiTaskLasso":
        rng = np.random.default_rng(0)
        y = np.outer(y, rng.standard_normal(N_TASKS)) + rng.standard_normal((len(y), N_TASKS))
    top = np.linalg.norm(pull(X, y - y.mean(axis=0)).reshape(X.shape[1], -1), axis=1).max()
    return y.astype(X.dtype), {"alpha": RATIO * float(top)}


def _time(package, name, params, X, y):
    """Return the best of some fits. A fit of skcd's that does not converge is an error."""
    module = import_module(f"{package}.{'svm' if 'SVC' in name else 'linear_model'}")
    called = getattr(module, name.partition(",")[0])
    fit = called(**params).fit if isinstance(called, type) else partial(called, **params)
    times = []
    time.sleep(REST_SECONDS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if package == "skcd":
            warnings.simplefilter("error", ConvergenceWarning)
        while len(times) < MOST_FITS and sum(times) < ENOUGH_SECONDS:
            start = time.perf_counter()
            fit(X, y)
            times.append(time.perf_counter() - start)
    return min(times)


DIABETES, CANCER = (bundled("diabetes"), "diabetes"), (bundled("breast_cancer"), "cancer")

SECTIONS = {
    "Everyday fits": [
        Swap("Lasso", dense(100, 10)),
        Swap("Lasso", *DIABETES),
        Swap("Lasso", dense(1000, 100)),
        Swap("ElasticNet", dense(200, 2000)),
        Swap("ElasticNet", dense(50_000, 12), dtype=np.float32),
        Swap("MultiTaskLasso", dense(100, 20)),
        Swap("MultiTaskLasso", dense(300, 2000)),
        Swap("LogisticRegression", *CANCER),
        Swap("LogisticRegression", bundled("digits"), "digits"),
        Swap("LogisticRegression, L1", sparse(1000, 4000, 40)),
        Swap("LinearSVC", *CANCER),
        Swap("LinearSVC", sparse(400, 10_000, 40)),
        Swap("QuantileRegressor", dense(1000, 10)),
        Swap("PoissonRegressor", dense(20_000, 30)),
    ],
    "Paths and cross-validation": [
        Swap("lasso_path", *DIABETES),
        Swap("lasso_path", dense(200, 2000)),
        Swap("LassoCV", *DIABETES),
        Swap("LassoCV", dense(200, 2000)),
        Swap("LassoCV", dense(10_000, 200)),
        Swap("ElasticNetCV", dense(500, 500)),
        Swap("LogisticRegressionCV", *CANCER),
        Swap("LogisticRegressionCV", sparse(12_000, 3000, 40)),
    ],
    "Large fits": [
        Swap("Lasso", dense(10_000, 1000)),
        Swap("Lasso", sparse(50_000, 100_000, 100)),
        Swap("LogisticRegression", dense(100_000, 100)),
        Swap("LogisticRegression", sparse(50_000, 100_000, 100)),
        Swap("LinearSVC", dense(100_000, 100)),
        Swap("LinearSVC", sparse(50_000, 100_000, 100)),
    ],
}
