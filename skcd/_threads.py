"""The thread budget of a fit."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from ._kernels.team import HAS_OPENMP, openmp_threads


@cache
def _usable_cores() -> int:
    # joblib reads the CPU affinity and the container's quota, which takes too long to repeat.
    return int(joblib.cpu_count())


def count_threads(n_jobs: int | None) -> int:
    """Return the number of threads that ``n_jobs`` stands for."""
    if n_jobs == 0:
        raise ValueError("n_jobs=0 has no meaning: use None, a positive count, or -1 for all.")
    if not HAS_OPENMP:
        return 1
    if n_jobs is None:
        return min(openmp_threads(), _usable_cores())
    return int(n_jobs) if n_jobs > 0 else max(1, _usable_cores() + 1 + int(n_jobs))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Keeps BLAS on one thread while any fit runs, as its spinning pool would fight OpenMP's.

    The limit is global to the process, so the first fit sets it and the last one lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limit = _blas().limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()
