"""Two one-thread fits on two Python threads, against one of them alone.

``python -m benchmarks.python_threads`` prints the ratio of the two times. On two idle cores it is
1 if a fit never holds the GIL, and 2 if it always does.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import skcd


def problem(n_samples, n_features, density=1.0):
    rng = np.random.default_rng(0)
    if density < 1:
        count = int(density * n_samples * n_features)
        places = rng.integers(n_samples, size=count), rng.integers(n_features, size=count)
        X = sp.csr_array((rng.random(count), places), (n_samples, n_features))
    else:
        X = rng.standard_normal((n_samples, n_features)) + rng.standard_normal((n_samples, 1))
    signal = X @ (rng.standard_normal(n_features) * (rng.random(n_features) < 0.1))
    return X, signal / signal.std() + 0.3 * rng.standard_normal(n_samples)


#: The estimator, the shape and density of its data, and the number of classes if it has any.
CASES = {
    "lasso": (skcd.ParallelLasso(0.005), (400, 2000), 0),
    "sparse-lasso": (skcd.ParallelLasso(1e-4), (5000, 10_000, 0.005), 0),
    "lasso-cv": (skcd.ParallelLassoCV(), (100, 1000), 0),
    "group-lasso": (skcd.GroupLassoBCD(0.01, groups=5), (400, 2000), 0),
    "logistic": (skcd.SparseLogisticRegression(), (1000, 500), 2),
    "multinomial": (skcd.SparseLogisticRegression(), (1000, 100), 4),
    "svm": (skcd.AcceleratedSVMDual(), (5000, 10_000, 0.005), 2),
    "quantile": (skcd.L1Regressor(0.01), (2000, 100), 0),
}


def seconds_for(pool, models, X, y):
    start = time.perf_counter()
    for future in [pool.submit(model.fit, X, y) for model in models]:
        future.result()
    return time.perf_counter() - start


def compare(name, repeats):
    """Return the best times of one fit and of two at once, which take turns."""
    estimator, shape, n_classes = CASES[name]
    X, y = problem(*shape)
    if n_classes:
        y = y.argsort().argsort() * n_classes // len(y)
    models = [clone(estimator).set_params(n_jobs=1) for _ in range(2)]
    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        seconds_for(pool, models, X, y)
        times = [[seconds_for(pool, models[:n], X, y) for n in (1, 2)] for _ in range(repeats)]
    return np.min(times, axis=0)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--repeats", type=int, default=7, help="the best of these is reported")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    print(f"{'case':14} {'one (ms)':>9} {'two (ms)':>9} {'ratio':>6}")
    for name in options.cases:
        one, two = compare(name, options.repeats)
        print(f"{name:14} {1e3 * one:9.1f} {1e3 * two:9.1f} {two / one:6.2f}", flush=True)


if __name__ == "__main__":
    main()
