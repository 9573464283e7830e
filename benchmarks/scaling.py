"""How memory and time grow with the data: ``python -m benchmarks.scaling``. It needs Linux.

``wide``                       paths and searches at 100 strengths on a million sparse columns
``fit``, ``path``, ``search``  the Lasso on ten times the nonzeros
``pcdm``                       the same for plain passes over all columns, with no working set
``products``                   the same for SciPy's products with X, which shows the cache's share
``svm``                        the SVM's dual, in vectors with an entry per sample

Each runs on one thread in a new process. Its memory is the peak resident size less the size before
the call, so it leaves out X.
"""

import argparse
import ctypes
import multiprocessing
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import skcd

#: The weakest penalty of a grid, relative to the strongest, as glmnet has it for wide data.
EPS = 0.01


def problem(n_samples, n_features, per_row):
    """Return CSR whose columns are as unevenly filled as words are, and a noisy sparse signal."""
    rng, count = np.random.default_rng(0), n_samples * per_row
    columns = (n_features * rng.random(count) ** 3).astype(np.int32)
    starts = np.arange(0, count + 1, per_row, dtype=np.int32)
    X = sp.csr_array((rng.standard_normal(count), columns, starts), (n_samples, n_features))
    X.sum_duplicates()
    signal = X @ (rng.standard_normal(n_features) * (np.arange(n_features) % 20 == 0))
    return X, signal / signal.std() + 0.3 * rng.standard_normal(n_samples)


def tenfold(X, y, widens):
    """Return ten shuffled copies, so that the problem grows without getting easier or harder.

    They share their columns, unless each is to get its own.
    """
    rng = np.random.default_rng(1)
    rows = rng.permutation(10 * len(y))
    copy, source = np.divmod(rows, len(y))
    X, size = X[source], X.shape[1]
    if widens:
        columns = rng.permutation(10 * size).astype(np.int32)
        indices = columns[X.indices + size * np.repeat(copy, np.diff(X.indptr))]
        X = sp.csr_array((X.data, indices, X.indptr), (len(rows), 10 * size)).sorted_indices()
    return X, y[source]


class CountingSearch(skcd.ParallelLassoCV):
    def _own_attributes(self, search, best):
        return {"passes_": search.n_iters.sum() + best.n_iter_}


# Each of these returns the passes that it made.
def fit(X, y, **options):
    alpha = 1e-3 * np.abs(X.T @ (y - y.mean())).max() / len(y)  # weak, so it takes some passes
    return skcd.ParallelLasso(alpha, n_jobs=1, **options).fit(X, y).n_iter_


def pcdm(X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return fit(X, y, solver="pcdm", working_set=False, tol=0, max_iter=20)


def products(X, y):
    for _ in range(10):
        X @ (X.T @ y)
    return 20


def path(X, y, sparse=True):
    model = skcd.ParallelLasso(n_jobs=1)
    return skcd.regularization_path(model, X, y, eps=EPS, sparse=sparse).n_iters.sum()


def search(X, y, store_paths=False):
    return CountingSearch(eps=EPS, store_paths=store_paths, n_jobs=1).fit(X, y).passes_


def svm(X, y):
    return skcd.AcceleratedSVMDual(C=0.01, n_jobs=1).fit(X, y > 0).n_iter_


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure_here(job, shape, grow, dtype, repeats, options):
    job(*problem(200, 400, 5), **options)  # loads the code
    X, y = problem(*shape) if grow is None else grow(*problem(*shape))
    X = X.astype(dtype, copy=False)
    # Memory that was freed but not given back would hide what the job takes.
    getattr(ctypes.CDLL(None), "malloc_trim", lambda _: None)(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, seconds, peaks = resident("VmRSS"), [], []
    for _ in range(repeats):
        start = time.perf_counter()
        passes = job(X, y, **options)
        seconds.append(time.perf_counter() - start)
        peaks.append(resident("VmHWM") - before)
    return min(seconds), int(passes), peaks[0]


def measure(job, shape, grow=None, dtype="float64", repeats=1, **options):
    """Return the best seconds, the passes and the peak bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure_here, job, shape, grow, dtype, repeats, options).result()


def wide():
    shape = (20_000, 1_000_000, 100)
    print("{:,} × {:,} with {} entries in a row, at 100 strengths".format(*shape))
    for name, job, options in [
        ("path, dense", path, {"sparse": False}),
        ("path, sparse", path, {}),
        ("path, sparse, float32", path, {"dtype": "float32"}),
        ("search", search, {}),
        ("search, store_paths", search, {"store_paths": True}),
    ]:
        seconds, _, peak = measure(job, shape, **options)
        print(f"{name:24}{peak / 1e6:7.0f} MB{seconds:7.1f} s", flush=True)


def growth(job):
    small = (20_000, 40_000, 50)
    print("{}, {:,} × {:,} with {} entries in a row".format(job.__name__, *small))
    seconds, passes, peak = measure(job, small, repeats=3)
    print(f"  {'as it is':22}{seconds:7.2f} s{passes:5} passes{peak / 1e6:7.1f} MB")
    for name, widens in [("10× rows", False), ("10× rows and columns", True)]:
        grow = partial(tenfold, widens=widens)
        spent, made, held = measure(job, small, grow, repeats=1 if job in (path, search) else 3)
        print(
            f"  {name:22}{spent:7.2f} s{made:5} passes{held / 1e6:7.1f} MB"
            f"{spent / seconds:7.1f}× time{spent / made / (seconds / passes):6.1f}× per pass"
            f"{held / peak:6.1f}× memory",
            flush=True,
        )


def svm_vectors():
    shape = (500_000, 20_000, 5)
    peak = measure(svm, shape)[2]
    print("SVM on {:,} × {:,} with {} entries in a row:".format(*shape), end=" ")
    print(f"{peak / 1e6:.0f} MB, or {peak / 8 / shape[0]:.1f} vectors, with any copy of X")


PARTS = {
    "wide": wide,
    **{job.__name__: partial(growth, job) for job in (fit, path, search, pcdm, products)},
    "svm": svm_vectors,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    for name in parser.parse_args().parts:
        PARTS[name]()


if __name__ == "__main__":
    main()
