"""Keep the rows of X, y and the weights together.

Dask optimises each collection on its own, so X and y of one shuffled DataFrame would get a shuffle
each, and a shuffle need not give the same order twice. Here they are read in one graph.
"""

from functools import partial
from itertools import combinations
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.core import get_dependencies, istask
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from . import fingerprint
from .arrays import Matched, as_array, float_dtype, is_frame, matched, simplified, unique_name
from .detect import is_dask

#: Tasks of Dask DataFrames that put rows in the order in which they happen to arrive.
_UNREPEATABLE = ("diskshuffle-", "p2pshuffle-", "hashjoinp2p-")
#: The others repeat their order, but it depends on partitions that the optimiser chooses.
_SHUFFLES = (*_UNREPEATABLE, "taskshuffle-", "simpleshuffle-", "broadcastjoin-")

_REMEDY = (
    "Take X, y and the weights as columns of one Dask DataFrame, and pass them as they are. To "
    "convert, compute or persist them one by one, call persist() on that DataFrame first."
)


def _is_persisted(graph: dict, key: Any) -> bool:
    """Whether a key stands for data or a future, perhaps under another name, and runs nothing."""
    task = graph[key]
    if type(task).__name__ != "Alias":  # the class is private to Dask
        return not istask(task)
    targets = get_dependencies(graph, key)
    return all(_is_persisted(graph, other) for other in targets if other != key and other in graph)


class _Source:
    """X, or a vector such as y. ``lazy`` is the collection that computes it, if there is one."""

    def __init__(self, name: str, value: Any, simplify: bool) -> None:
        self.name, self.value = name, value
        self.lazy: Any = None
        self.graph: dict = {}
        if is_dask(value):
            self.lazy = simplified(value) if simplify else value
            self.graph = dict(self.lazy.__dask_graph__())
        keys = [k for k in self.graph if isinstance(k, tuple) and str(k[0]).startswith(_SHUFFLES)]
        #: The shuffles that have yet to run.
        self.shuffles = {key[0] for key in keys if not _is_persisted(self.graph, key)}
        #: Persisted results can keep the name of their shuffle, but their order is settled.
        self.settled = {key[0] for key in keys} - self.shuffles


def _sources(given: dict[str, Any]) -> list[_Source]:
    sources = [_Source(name, value, True) for name, value in given.items()]
    if any(source.shuffles for source in sources):
        # Only as they were written do two selections from a shuffle share its tasks.
        return [_Source(name, value, False) for name, value in given.items()]
    return sources


def _hash_index(frame: Any) -> np.ndarray:
    from pandas.util import hash_pandas_object

    return hash_pandas_object(frame.index).to_numpy()


def _identifies_rows(source: _Source, parts: list[np.ndarray]) -> bool:
    """Whether the index moved with the rows, unlike the numbers that a merge gives afresh."""
    labels = np.concatenate(parts)
    # Fresh numbers have no name, and start again in each partition.
    could_be_fresh = source.value.index.name is None and sum(len(p) > 0 for p in parts) < 2
    return not could_be_fresh and len(np.unique(labels)) == len(labels)


def _check_pair(first: _Source, second: _Source, indexes: dict[str, list[np.ndarray]]) -> None:
    pair, agree = (first, second), first.shuffles == second.shuffles
    if first.settled and second.settled and first.settled.isdisjoint(second.settled):
        agree = False  # each was persisted from a shuffle of its own
    if first.name in indexes and second.name in indexes:
        left, right = (np.concatenate(indexes[source.name]) for source in pair)
        if np.array_equal(left, right):
            agree = agree or all(
                _identifies_rows(source, indexes[source.name])
                for source in pair
                if source.shuffles or source.settled
            )
        elif first.graph and second.graph and np.array_equal(np.sort(left), np.sort(right)):
            raise ValueError(
                f"{first.name} and {second.name} have the same index in different orders, so "
                f"their rows do not match. {_REMEDY}"
            )
    if not agree:
        raise ValueError(
            f"The rows of {first.name} and {second.name} cannot be matched: they do not come from "
            "the same Dask shuffle (as in merge, set_index, sort_values or groupby), and another "
            f"shuffle may give another order. {_REMEDY}"
        )


def _same(chunk: Any) -> Any:
    return chunk


def _finish(finalize: Any, arguments: tuple, parts: list) -> Any:
    return finalize(parts, *arguments)


def _gather(tasks: dict, graph: dict, keep: da.Array | None) -> tuple[dict, Any]:
    """Run some tasks in one pass over a graph, and persist an array of that graph if given."""
    name = unique_name("survey")
    layer = {(name, i): task for i, task in enumerate(tasks.values())}
    graph = graph | layer | {name: (list, list(layer))}
    merged = HighLevelGraph.from_collections(name, graph)
    results = Delayed(name, merged)
    if keep is not None:
        # The array gets the same graph, since each copy of a shuffle on disk has its own files.
        merged = HighLevelGraph.from_collections(keep.name, graph)
        keep = da.Array(merged, keep.name, keep.chunks, meta=keep._meta)
        results, keep = dask.persist(results, keep, optimize_graph=False)
    return dict(zip(tasks, results.compute(optimize_graph=False), strict=True)), keep


def _guarded(array: da.Array, found: dict) -> da.Array:
    """Return the array with the shape that was found, and with a check on each chunk."""
    name, dtype = unique_name("verified"), float_dtype(array)
    layer = {
        (name, *at): (partial(fingerprint.verified, found["chunk", at], dtype), (array.name, *at))
        for at in np.ndindex(array.numblocks)
    }
    chunks = (
        tuple(found["chunk", (i, 0)].shape[0] for i in range(array.numblocks[0])),
        tuple(found["chunk", (0, j)].shape[1] for j in range(array.numblocks[1])),
    )
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[array])
    return da.Array(graph, name, chunks, meta=array._meta.astype(dtype))


def _survey(sources: list[_Source], array: da.Array | None) -> dict:
    """Return the tasks that fetch the vectors, the indexes and the fingerprints of X's chunks."""
    tasks: dict = {}
    frames = [source for source in sources if is_frame(source.value)]
    for source in frames if len(frames) > 1 else ():
        for i, key in enumerate(source.lazy.__dask_keys__() if source.graph else ()):
            tasks["index", source.name, i] = (_hash_index, key)
    for source in sources[1:]:
        if source.graph:
            finish = partial(_finish, *source.lazy.__dask_postcompute__())
            tasks["value", source.name] = (finish, source.lazy.__dask_keys__())
    if array is not None:
        take = partial(fingerprint.take, float_dtype(array))
        tasks |= {("chunk", at): (take, (array.name, *at)) for at in np.ndindex(array.numblocks)}
    return tasks


def align(X: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Do the work of `matching.together`, in at most one pass over the data."""
    vectors = {k: v for k, v in given.items() if v is not None and not np.isscalar(v)}
    are_local = not any(map(is_dask, vectors.values()))
    if isinstance(X, Matched) and are_local:
        return X, given
    if is_dask(X):
        float_dtype(X)  # refuses a wrong X before anything is read
    sources = _sources({"X": X} | vectors)
    shuffles = {name for source in sources for name in source.shuffles}
    array = as_array(sources[0].lazy) if is_dask(X) else None
    if array is not None and not np.isnan(array.shape).any() and not shuffles and are_local:
        return matched(array, X), given

    graph = {key: task for source in sources for key, task in source.graph.items()}
    keeps = array is not None and any(name.startswith(_UNREPEATABLE) for name in shuffles)
    if array is not None:
        if keeps:
            array = array.map_blocks(_same, name=unique_name("kept"), meta=array._meta)
        graph |= dict(array.dask)
    found, kept = _gather(_survey(sources, array), graph, array if keeps else None)

    indexes: dict[str, list[np.ndarray]] = {}
    for key, part in found.items():
        if key[0] == "index":
            indexes.setdefault(key[1], []).append(part)
    for source in sources if shuffles else ():
        if is_frame(source.value) and not source.graph:
            indexes[source.name] = [_hash_index(source.value)]
    for pair in combinations(sources, 2):
        _check_pair(*pair, indexes)
    if array is not None:
        X = matched(_guarded(kept if keeps else array, found), X)
    return X, {name: found.get(("value", name), value) for name, value in given.items()}
