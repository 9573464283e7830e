"""One round trip to the workers, and the count of them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import islice
from operator import add
from typing import Any

import dask
import numpy as np
import scipy.sparse as sp
from dask.base import get_scheduler
from dask.utils import parse_bytes

from .._threads import serial_blas

#: Sums are formed on the workers, this many terms at a time.
_FAN_IN = 8
_FEW_TERMS = 2
#: Of a worker's memory, for a working set that it solves alone. Joining, reordering and solving
#: hold about four copies, and Dask spills to disk from 60%.
_WORKER_SHARE = 1 / 8


def client_budget() -> int:
    """Return the bytes of columns, rows or Gram matrix that the client may hold."""
    return int(parse_bytes(dask.config.get("skcd.client-budget", "256 MB")))


def _client() -> Any:
    try:
        from distributed import default_client

        return default_client()
    except (ImportError, ValueError):  # no client, so Dask's local scheduler serves
        return None


def count_workers() -> int:
    client = _client()
    return 1 if client is None else len(client.nthreads())


def worker_budget() -> float:
    """Return the bytes of a working set that any one worker may solve alone.

    The local scheduler has no limit, as its one process holds all parts of a set in any case.
    """
    if (given := dask.config.get("skcd.worker-budget", None)) is not None:
        return parse_bytes(given)
    client = _client()
    workers = {} if client is None else client.scheduler_info(n_workers=-1)["workers"]
    limits = [worker["memory_limit"] or np.inf for worker in workers.values()]
    return _WORKER_SHARE * min(limits, default=np.inf)


def _on_worker(function: Callable, *inputs: Any) -> Any:
    with serial_blas():
        return function(*inputs)


def _sum(*terms: Any) -> Any:
    return reduce(add, terms)


def _size(value: Any) -> int:
    if isinstance(value, partial):
        return _size(value.args)
    if isinstance(value, list | tuple):
        return sum(map(_size, value))
    if sp.issparse(value):
        return int(value.data.nbytes + value.indices.nbytes + value.indptr.nbytes)
    if hasattr(value, "__dict__") and not isinstance(value, type):
        return sum(part.nbytes for part in vars(value).values() if isinstance(part, np.ndarray))
    return int(getattr(value, "nbytes", 0))


@dataclass
class Cluster:
    """Every task is a pure function of X's chunks, so Dask can redo what a lost worker held."""

    rounds: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0

    def task(self, function: Callable, *inputs: Any) -> Any:
        """Return a lazy call. Arrays bound to ``function`` by ``partial`` are sent with it."""
        self.bytes_sent += _size(function)
        return dask.delayed(partial(_on_worker, function), name=None, pure=False)(*inputs)

    def total(self, tasks: Sequence[Any]) -> Any:
        """Return the lazy sum of some tasks."""
        while len(tasks) > 1:
            groups = [tasks[first : first + _FAN_IN] for first in range(0, len(tasks), _FAN_IN)]
            tasks = [self.task(_sum, *group) for group in groups]
        return tasks[0]

    def run(self, tasks: Sequence[Any]) -> list[Any]:
        # dask.compute would hash and optimise the graph, which costs more than a small round.
        layers = {name: layer for task in tasks for name, layer in task.dask.layers.items()}
        graph = {key: node for layer in layers.values() for key, node in layer.items()}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the vectors have to travel
            results = list(get_scheduler(collections=tasks)(graph, [task.key for task in tasks]))
        self.rounds += 1
        self.bytes_received += _size(results)
        return results

    def run_sums(self, lines: Sequence[Sequence[Any]]) -> list[Any]:
        """Return the sum of each line of tasks. A few vectors are added sooner by the client."""
        if len(lines[0]) > _FEW_TERMS:
            return self.run([self.total(line) for line in lines])
        terms = iter(self.run([task for line in lines for task in line]))
        return [_sum(*islice(terms, len(line))) for line in lines]

    def keep(self, tasks: Sequence[Any]) -> list[Any]:
        """Start some tasks, and leave their results on the workers."""
        return list(dask.persist(*tasks))
