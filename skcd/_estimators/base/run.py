"""What the solves of one call share: the clock, the progress bar and the threads."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sklearn import config_context, get_config

from ..._engine.monitor import Clock, Monitor
from ..._engine.settings import Settings
from .progress import Progress
from .validation import Data

T = TypeVar("T")
#: With fewer entries of X than this over all its solves, a job is over before a thread has started.
THREADED_WORK = 30_000


def count_workers(data: Data, settings: Settings, n_tasks: int) -> int:
    """Return how many of a fit's independent problems to solve at once."""
    is_worth_it = n_tasks > 1 and data.X.size > THREADED_WORK and not data.is_distributed
    return min(settings.n_threads, n_tasks) if is_worth_it else 1


class Run:
    def __init__(self, settings: Settings, clock: Clock, progress: Progress) -> None:
        self.settings, self._clock, self._progress = settings, clock, progress
        clock.set_limit(settings.max_time)

    def monitor(self, n_solves: float = 1.0) -> Monitor:
        """Return the monitor of a task that the progress bar counts as so many solves."""
        listener = self._progress.listener(n_solves) if n_solves else None
        return Monitor(self._clock, self.settings.max_iter, listener)

    def each(self, jobs: Sequence[Callable[[], T]], n_workers: int) -> list[T]:
        """Run jobs on threads, this one too. An error or Ctrl-C stops all at their next pass."""
        if n_workers == 1:
            return [job() for job in jobs]
        results: list[Any] = [None] * len(jobs)
        errors: list[BaseException] = []
        queue, config = iter(list(enumerate(jobs))), get_config()

        def fail(error: BaseException) -> None:
            errors.append(error)
            self._clock.cancelled = True

        def work() -> None:
            try:
                with config_context(**config):
                    for place, job in queue:
                        results[place] = None if errors else job()
            except BaseException as error:
                fail(error)

        threads = [threading.Thread(target=work) for _ in range(n_workers - 1)]
        try:
            for thread in threads:
                thread.start()
            work()
            for thread in threads:
                thread.join()
        except BaseException as error:
            fail(error)
        if errors:
            raise errors[0]
        return results
