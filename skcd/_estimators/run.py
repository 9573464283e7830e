"""What the solves of one call share: the clock, the progress bar and the threads."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._solvers.monitor import Monitor
from .._solvers.progress import Progress
from .._solvers.settings import Settings

T = TypeVar("T")
#: Solves along a path on a smaller X are mostly Python, where threads get in each other's way.
THREADED_SIZE = 1e6


class Run:
    def __init__(self, settings: Settings, started: float, progress: Progress) -> None:
        self.settings = settings
        self._started = started
        self._progress = progress
        self.cancelled = threading.Event()

    def monitor(self, shown: bool = True, weight: float = 1.0) -> Monitor:
        listener = self._progress.listener(weight) if shown else None
        return Monitor(self.settings, self._started, listener, self.cancelled)

    def each(self, jobs: Sequence[Callable[[], T]], n_workers: int) -> list[T]:
        """Run jobs on threads. An error or Ctrl-C stops the others at their next pass."""
        if n_workers == 1:
            return [job() for job in jobs]
        try:
            return Parallel(n_workers, prefer="threads", require="sharedmem")(
                delayed(self._quietly)(job) for job in jobs
            )
        except BaseException:
            self.cancelled.set()
            raise

    @staticmethod
    def _quietly(job: Callable[[], T]) -> T:
        with np.errstate(all="ignore"):
            return job()
