"""Fits leave BLAS and OpenMP as they found them, and use the cores that the process was given."""

import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from catalogue import each
from problems import data_for, regression
from threadpoolctl import ThreadpoolController

import skcd

POOLS = ThreadpoolController()
PACKAGE = Path(skcd.__file__).parent


def settings():
    """Return the limits as the calling thread sees them."""
    return [pool.num_threads for pool in POOLS.lib_controllers]


@pytest.fixture(autouse=True)
def unusual_limits():
    with POOLS.limit(limits=3):
        yield


@each()
def test_a_fit_leaves_the_limits_alone(entry):
    before = settings()
    entry.make(n_jobs=2, tol=1e-2).fit(*data_for(entry, 700))
    assert settings() == before


@pytest.mark.parametrize("order", [(0, 1), (1, 0)], ids=["crossed", "nested"])
@pytest.mark.parametrize("fails", [False, True])
def test_overlapping_fits_leave_every_threads_limits_alone(order, fails):
    X, y = regression(700)
    inside, released = ([threading.Event(), threading.Event()] for _ in range(2))

    def fit(k):
        def scorer(model, X, y):
            inside[k].set()
            assert released[k].wait(60)
            return 1 / (not fails)

        skcd.ParallelLassoCV(alphas=1, cv=2, scoring=scorer, n_jobs=2).fit(X, y)

    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        threads, fits = (first, second), []

        def everywhere():
            return [settings(), *(thread.submit(settings).result() for thread in threads)]

        before = everywhere()
        for k, thread in enumerate(threads):
            fits.append(thread.submit(fit, k))
            assert inside[k].wait(60)
        for k in order:
            released[k].set()
            assert isinstance(fits[k].exception(), ZeroDivisionError if fails else type(None))
        assert everywhere() == before


PINNED_FIT = """
import os
import {}, {}
import numpy as np

X = np.random.default_rng(0).standard_normal((4000, 600))
model = skcd.ParallelLasso(0.01, solver="pcdm", tau=8, precompute=False, tol=0.1)
model.fit(X, X[:, :50].sum(axis=1))
places = [os.sched_getaffinity(int(task)) for task in os.listdir("/proc/self/task")]
print(model.plan_.n_threads, len(set().union(*(cores for cores in places if len(cores) == 1))))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the affinity of each thread")
@pytest.mark.parametrize("imports", [("skcd", "sklearn"), ("sklearn", "skcd")], ids="-".join)
def test_pinned_threads_spread_over_the_cores(imports):
    X, y = regression(4000, 600)
    free = skcd.ParallelLasso(0.1, solver="pcdm", tau=8, precompute=False, tol=0.5).fit(X, y)
    if free.plan_.n_threads < 2:
        pytest.skip("it needs OpenMP and two cores")
    variables = {"OMP_PROC_BIND": "true", "OMP_NUM_THREADS": "2", "PYTHONPATH": str(PACKAGE.parent)}
    output = subprocess.check_output(
        [sys.executable, "-c", PINNED_FIT.format(*imports)], env=os.environ | variables, timeout=120
    )
    assert output.split() == [b"2", b"2"]


def test_omp_simd_is_only_used_where_openmp_has_it():
    """MSVC's plain /openmp is version 2.0, and refuses the directive."""
    sources = [path for kind in ("h", "pyx", "pxd", "pxi") for path in PACKAGE.rglob(f"*.{kind}")]
    if not sources:
        pytest.skip("the sources are not installed")
    for path in sources:
        lines = path.read_text(encoding="utf-8").splitlines()
        for number, line in enumerate(lines):
            if re.search(r"pragma\W+omp\b.*\bsimd\b", line, re.IGNORECASE):
                assert "_OPENMP >= 201307" in lines[number - 1], f"{path.name}:{number + 1}"
