"""The thread budget of a fit."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from ._kernels.team import HAS_OPENMP, openmp_cores, openmp_threads

T = TypeVar("T")


def _on_a_passing_thread(function: Callable[[], T]) -> T:
    """Call a function on a new thread, so that what it sets for its own thread ends with it."""
    results: list[T] = []
    thread = threading.Thread(target=lambda: results.append(function()))
    thread.start()
    thread.join()
    return results[0]


def _count_cores_unpinned() -> int:
    os.sched_setaffinity(0, range(os.cpu_count() or 1))
    return int(joblib.cpu_count())


@cache
def _usable_cores() -> int:
    """Read the CPU affinity and the container's quota, which takes too long to repeat."""
    # Under OMP_PROC_BIND, OpenMP pins this thread and remembers the cores that it was allowed.
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) < openmp_cores():
        return min(openmp_cores(), _on_a_passing_thread(_count_cores_unpinned))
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


def _limit_blas() -> Callable[[], Any]:
    """Limit each BLAS that has several threads, as this thread sees it, and return the undoing."""
    threaded = [pool.filepath for pool in _blas().lib_controllers if pool.num_threads != 1]
    if not threaded:
        return lambda: None
    return _blas().select(filepath=threaded).limit(limits=1).restore_original_limits


class _SerialBlas:
    """Keeps BLAS on one thread while any caller asks, as its spinning pool would fight OpenMP's.

    Some libraries have one limit for the process, which threadpoolctl lets only the thread that set
    it lift, for as long as that thread lives. The first caller sets those from a passing thread, so
    that the last one can lift them. The other limits are each thread's own to set and to lift.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._lift_shared: Callable[[], Any] = lambda: None

    def forget_other_threads(self) -> None:
        """A forked child has none of them, and one may have held the lock."""
        self._lock = threading.Lock()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._lift_shared = _on_a_passing_thread(_limit_blas)
            self._users += 1
            lift_own = _limit_blas()
        try:
            yield
        finally:
            with self._lock:
                lift_own()
                self._users -= 1
                if self._users == 0:
                    _on_a_passing_thread(self._lift_shared)


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.forget_other_threads)
