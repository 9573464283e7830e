"""Lazy collections that are shuffled, of unknown shape, or wrapped by xarray."""

import itertools
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

dask = pytest.importorskip("dask")

import dask.array as da  # noqa: E402
import dask.dataframe as dd  # noqa: E402
from catalogue import entries  # noqa: E402
from dask_cases import WEIGHTS, X, Y, chunked  # noqa: E402
from searches import each_search  # noqa: E402

import skcd  # noqa: E402
from skcd._distributed.matching import predictions_and_targets  # noqa: E402

NAMES = list("abcdefgh")
TABLE = pd.DataFrame(X, columns=NAMES).assign(y=Y, w=WEIGHTS, key=np.arange(90) * 7 % 90)
ENTRIES = [entry for entry in entries() if entry.factory._takes_dask]
each_estimator = pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)


def lazy(table=TABLE, npartitions=3):
    return dd.from_pandas(table, npartitions=npartitions)


def merged(frame, **options):
    return frame.drop(columns="y").merge(frame[["key", "y"]], on="key", **options)


def filtered_merge(frame):
    frame = merged(frame)
    return frame[frame.a < 1].assign(w=lambda part: part.w + 1)


OPERATIONS = {
    "merge": merged,
    "filtered-merge": filtered_merge,
    "broadcast": lambda frame: merged(frame, broadcast=True),
    "shuffle": lambda frame: frame.shuffle("key"),
    "task-shuffle": lambda frame: frame.shuffle("key", shuffle_method="tasks"),
    "set_index": lambda frame: frame.assign(key=frame.key % 7).set_index("key"),
    "sort_values": lambda frame: frame.sort_values("w"),
    "drop_duplicates": lambda frame: dd.concat([frame, frame]).drop_duplicates(),
    "sample": lambda frame: frame.sample(frac=0.8),
    "groupby": lambda frame: frame.groupby("key").mean(split_out=3),
    "filter": lambda frame: frame[frame.a < 1],
    "empty-partition": lambda frame: frame[frame.index.to_series() // 30 != 1],
}


@pytest.fixture(autouse=True)
def local_scheduler():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture
def fickle_shuffles(monkeypatch):
    """Make each shuffle on disk give another order, as it does by chance on several threads."""
    from dask.dataframe.dask_expr import _shuffle

    collect, seeds = _shuffle.collect, itertools.count()
    monkeypatch.setattr(
        _shuffle, "collect", lambda *args: collect(*args).sample(frac=1, random_state=next(seeds))
    )


def lasso():
    return skcd.ParallelLasso(0.05, tol=1e-10)


def split(frame):
    return frame[NAMES], frame["y"], frame["w"]


def assert_as_in_memory(data, local):
    model, expected = lasso().fit(*data), lasso().fit(*local)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    predictions, y, weights = predictions_and_targets(model.predict, *data)
    error = np.average((model.predict(local[0]) - local[1]) ** 2, weights=local[2])
    assert np.average((predictions - y) ** 2, weights=weights) == pytest.approx(error)


@pytest.mark.usefixtures("fickle_shuffles")
@pytest.mark.parametrize("name", OPERATIONS)
def test_rows_stay_together(name):
    frame = OPERATIONS[name](lazy())
    assert_as_in_memory(split(frame), split(frame.compute()))


@pytest.mark.usefixtures("fickle_shuffles")
@each_estimator
def test_every_estimator_on_a_filtered_merge(entry):
    frame = filtered_merge(lazy(TABLE.assign(y=entry.targets(Y))))
    table = frame.compute()
    model, expected = (entry.make(tol=1e-5).fit(*split(data)) for data in (frame, table))
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-4)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-2)
    assert model.score(*split(frame)) == pytest.approx(model.score(*split(table)))


@each_estimator
def test_predictions_of_unknown_length(entry):
    table, frame = TABLE[NAMES], OPERATIONS["empty-partition"](lazy())[NAMES]
    kept = np.arange(90) // 30 != 1
    masked = chunked(chunks=(30, 5))[chunked(kept, 30)]
    for fitted_on, inputs in [(table, [frame]), (X, [frame.values, masked])]:
        model = entry.make(tol=1e-3).fit(fitted_on, entry.targets(Y))
        for name in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
            for data in inputs if hasattr(model, name) else ():
                method = getattr(model, name)
                np.testing.assert_allclose(method(data).compute(), method(fitted_on[kept]))


def test_arrays_of_unknown_shape():
    kept = TABLE.a.to_numpy() < 1
    local = X[kept], Y[kept], WEIGHTS[kept]
    assert_as_in_memory([part.values for part in split(OPERATIONS["filter"](lazy()))], local)
    mask = chunked(kept, 50)
    assert_as_in_memory((chunked(chunks=(50, 5))[mask], chunked(Y, 50)[mask], local[2]), local)
    columns = np.arange(8) != 2
    narrow = chunked()[:, chunked(columns, 8)]
    assert_as_in_memory((narrow, Y, None), (X[:, columns], Y, None))


def test_values_of_mixed_columns():
    table = TABLE[NAMES].assign(a=TABLE.a > 0)
    assert_as_in_memory((lazy(table).values, Y, None), (table.to_numpy(float), Y, None))


def test_no_rows_are_left():
    with pytest.raises(ValueError, match="at least one row"):
        lasso().fit(*split(lazy().query("a > 100")))


@pytest.mark.usefixtures("fickle_shuffles")
def test_paths_and_several_outputs():
    frame = merged(lazy())
    found, expected = (
        skcd.lasso_path(data[NAMES], data[["y", "w"]], alphas=3, tol=1e-10)[1]
        for data in (frame, TABLE)
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("filesystem", ["fsspec", "arrow"])
@pytest.mark.parametrize("name", ["filter", "merge", "task-shuffle"])
def test_parquet(name, filesystem, tmp_path):
    pytest.importorskip("pyarrow")
    lazy(npartitions=4).to_parquet(tmp_path)
    frame = OPERATIONS[name](dd.read_parquet(tmp_path, filesystem=filesystem))
    assert_as_in_memory(split(frame), split(frame.compute()))


@pytest.mark.usefixtures("fickle_shuffles")
def test_slices_of_one_shuffled_array():
    array = merged(lazy())[[*NAMES, "y", "w"]].to_dask_array(lengths=True)
    assert_as_in_memory((array[:, :8], array[:, 8], array[:, 9]), (X, Y, WEIGHTS))


APART = {
    "arrays": lambda X, y, w: (X.to_dask_array(lengths=True), y.to_dask_array(lengths=True), None),
    "X-as-array": lambda X, y, w: (X.values, y, None),
    "X-persisted": lambda X, y, w: (X.persist(), y, None),
    "X-computed": lambda X, y, w: (X.compute(), y, None),
    "y-computed": lambda X, y, w: (X, y.compute(), None),
    "weights-computed": lambda X, y, w: (X, y, w.compute().to_numpy()),
}


@pytest.mark.usefixtures("fickle_shuffles")
@pytest.mark.parametrize("name", APART)
def test_separate_shuffles_are_refused_and_the_remedy_works(name):
    frame = merged(lazy())
    data = APART[name](*split(frame))
    with pytest.raises(ValueError, match=r"cannot be matched.*persist"):
        lasso().fit(*data)
    model = lasso().fit(*APART[name](*split(frame.persist())))
    with pytest.raises(ValueError, match=r"cannot be matched.*persist"):
        model.score(*data)
    expected = lasso().fit(X, Y, None if data[2] is None else WEIGHTS)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)


@each_search()
def test_a_search_refuses_shuffled_targets_and_weights(case):
    table = TABLE.assign(y=case.entry.targets(Y))
    frame = merged(lazy(table))
    for y, weights in [(frame["y"], None), (table["y"], frame["w"])]:
        with pytest.raises(ValueError, match=r"cannot be matched.*persist"):
            case.make().fit(X, y, weights)


@pytest.mark.usefixtures("fickle_shuffles")
def test_a_search_takes_lazy_vectors_of_a_persisted_frame():
    features, y, weights = split(merged(lazy()).persist())
    found, expected = (
        skcd.ParallelLassoCV(alphas=3).fit(features.compute(), *vectors).mse_path_
        for vectors in [(y, weights), (y.compute(), weights.compute())]
    )
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("name", ["broadcast", "shuffle", "task-shuffle"])
def test_a_persisted_shuffle_is_settled(name):
    features, y, weights = split(OPERATIONS[name](lazy()).persist())
    assert_as_in_memory((features, y.compute().to_numpy(), weights), split(TABLE))


def test_minimize_refuses_shuffled_targets():
    with pytest.raises(ValueError, match="cannot be matched"):
        skcd.minimize(X, merged(lazy())["y"])


@pytest.mark.usefixtures("fickle_shuffles")
def test_the_index_shows_whether_separate_shuffles_agree():
    features, y, _ = split(lazy().set_index("key"))
    local = TABLE[NAMES], Y, None
    assert_as_in_memory((features.compute(), y, None), local)
    assert_as_in_memory((features.persist(), y, None), local)
    features, y, _ = split(lazy().shuffle("key"))
    with pytest.raises(ValueError, match="different orders"):
        lasso().fit(features.persist(), y.persist())


@pytest.mark.parametrize("storage", ["frame", "dense", "sparse"])
def test_a_source_that_changes_its_order_is_noticed(storage):
    seeds = iter(range(10**6))  # Dask must be able to pickle it

    def permute(part):
        return part.take(np.random.default_rng(next(seeds)).permutation(len(part)), axis=0)

    if storage == "frame":
        data = split(lazy().map_partitions(permute, meta=TABLE[:0]))
    else:
        array = chunked(np.c_[X, Y]).map_blocks(permute, meta=X[:0])
        convert = sp.csr_array if storage == "sparse" else np.asarray
        data = array[:, :8].map_blocks(convert, meta=convert(X[:0])), array[:, 8]
    with pytest.raises(ValueError, match=r"computed it again.*persist"):
        lasso().fit(*data)
    model = lasso().fit(TABLE[NAMES] if storage == "frame" else X, Y)
    with pytest.raises(ValueError, match=r"computed it again.*persist"):
        model.score(*data)


def test_a_source_is_read_again_and_may_differ_by_rounding():
    calls = []

    def jitter(chunk):
        calls.append(None)
        return chunk * (1 + len(calls) % 5 * 2e-16)

    array = chunked().map_blocks(jitter, meta=X[:0])
    model = lasso().fit(array, chunked(Y, 33))
    assert len(calls) > array.npartitions
    np.testing.assert_allclose(model.coef_, lasso().fit(X, Y).coef_, atol=1e-4)


def test_shuffles_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    with (
        dask.config.set(scheduler=None),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster),
    ):
        for name in ("merge", "set_index"):
            frame = OPERATIONS[name](lazy())
            assert_as_in_memory(split(frame), split(TABLE))
            with pytest.raises(ValueError, match="persist"):
                lasso().fit(frame[NAMES].values, frame["y"].values)
        frame = merged(lazy())
        with pytest.raises(ValueError, match=r"cannot be matched.*persist"):
            lasso().fit(frame[NAMES], frame["y"].compute())
        persisted = frame.persist()
        for take_apart in APART.values():
            data = take_apart(*split(persisted))
            expected = lasso().fit(X, Y, None if data[2] is None else WEIGHTS)
            np.testing.assert_allclose(lasso().fit(*data).coef_, expected.coef_, atol=1e-4)
        with pytest.raises(ValueError, match=r"cannot be matched.*persist"):
            lasso().fit(persisted[NAMES], frame["y"])
        with pytest.raises(ValueError, match=r"cannot be matched.*persist"):
            lasso().fit(persisted[NAMES], merged(lazy(npartitions=4)).persist()["y"])


@pytest.mark.parametrize("backend", ["numpy", "dask"])
@each_estimator
def test_xarray(entry, backend):
    xarray = pytest.importorskip("xarray")
    local = X, entry.targets(Y), WEIGHTS
    data = [xarray.DataArray(a if backend == "numpy" else da.from_array(a, 50)) for a in local]
    model, expected = (entry.make(tol=1e-5).fit(*arrays) for arrays in (data, local))
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-4)
    assert isinstance(model.predict(data[0]), np.ndarray if backend == "numpy" else da.Array)
    np.testing.assert_allclose(model.predict(data[0]), model.predict(X))
    assert model.score(*data) == pytest.approx(model.score(*local))


@pytest.mark.parametrize(
    ("solve", "takes_dask"),
    [
        (lambda X, y: skcd.ParallelLassoCV(alphas=3, tol=1e-10).fit(X, y).coef_, True),
        (lambda X, y: skcd.lasso_path(X, y, alphas=3, tol=1e-10)[1], True),
        (lambda X, y: skcd.minimize(X, y, tol=1e-10).x, False),
    ],
    ids=["search", "path", "minimize"],
)
def test_xarray_beyond_fit(solve, takes_dask):
    xarray = pytest.importorskip("xarray")
    A, b, expected = xarray.DataArray(X), xarray.DataArray(Y), solve(X, Y)
    np.testing.assert_allclose(solve(A, b), expected, atol=1e-4)
    np.testing.assert_allclose(solve(A, b.chunk(33)), expected, atol=1e-4)
    with nullcontext() if takes_dask else pytest.raises(ValueError, match="cannot take Dask"):
        np.testing.assert_allclose(solve(A.chunk(50), b), expected, atol=1e-4)


def test_a_polars_lazy_frame_is_refused():
    frame = pytest.importorskip("polars").LazyFrame({"a": Y})
    model = lasso().fit(X, Y)
    for call in (
        lambda: model.fit(frame, Y),
        lambda: model.fit(X, frame),
        lambda: model.fit(X, Y, frame),
        lambda: model.predict(frame),
        lambda: skcd.ParallelLassoCV().fit(frame, Y),
        lambda: skcd.lasso_path(frame, Y),
        lambda: skcd.minimize(frame, Y),
        lambda: skcd.minimize(X, frame),
    ):
        with pytest.raises(ValueError, match=r"LazyFrame.*collect"):
            call()
