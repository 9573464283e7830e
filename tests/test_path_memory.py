"""Sparse paths, the paths that searches keep, and the refusal of what cannot fit."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, regression
from sklearn import linear_model
from sklearn.model_selection import KFold

import skcd
from skcd._estimators.base import memory
from skcd._estimators.selection import folds, path
from skcd._estimators.tasks import solutions

X, Y = regression()
WIDTH = 100_000


def widened(array):
    """Spread the columns among many empty ones, and say where they went."""
    entries, places = sp.coo_array(array), np.arange(array.shape[1]) * 1000 + 7
    return sp.csr_array((entries.data, (entries.row, places[entries.col])), (len(X), WIDTH)), places


def peak_of(function):
    """Return the result, and the most bytes that NumPy and Python held on the way."""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def limit(monkeypatch, tmp_path):
    """Return what puts this process in a mock container, whose parent group has a limit."""

    def set_limit(n_bytes, version=2):
        files = {
            "own": "0::/a/b", "a/memory.max": n_bytes, "a/b/memory.max": "max",
        } if version == 2 else {
            "own": "3:cpu:/\n2:memory:/a/b\n0::/", "memory/a/memory.limit_in_bytes": n_bytes,
        }  # fmt: skip
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
        monkeypatch.setattr(memory, "_GROUPS", tmp_path)

    return set_limit


def stored_search(name):
    return pickle.loads((Path(__file__).parent / f"stored/{name}.pickle").read_bytes())["model"]


def assert_same(sparse, dense):
    assert isinstance(sparse, sp.sparray)
    assert (sparse.dtype, sparse.nnz) == (dense.dtype, np.count_nonzero(dense))
    assert_array_equal(sparse.toarray(), dense, strict=True)


@each()
def test_a_sparse_path_is_the_dense_one(entry):
    model, data = entry.make(tol=1e-3), data_for(entry)
    dense, sparse = (
        skcd.regularization_path(model, *data, alphas=3, eps=0.1, sparse=flag)
        for flag in (False, True)
    )
    assert_same(sparse.coefs, dense.coefs)
    assert_array_equal(sparse.intercepts, dense.intercepts)


@pytest.mark.parametrize(
    "model",
    [
        skcd.SparseLogisticRegression(),
        skcd.GroupLassoClassifier(groups=np.arange(8) % 3),
        skcd.ExpLossBoost(weak_learner="stumps"),
    ],
    ids=["multinomial", "one-vs-rest", "stumps"],
)
def test_several_classes_keep_their_axis(model):
    A, labels = classes(3)
    dense, sparse = (
        skcd.regularization_path(model, A.astype("f4"), labels, alphas=4, eps=0.3, sparse=flag)
        for flag in (False, True)
    )
    assert_same(sparse.coefs, dense.coefs)


@pytest.mark.parametrize("y", [Y, Y[:, None], np.column_stack([Y, X[:, 0]])], ids=np.shape)
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_sparse_paths_have_scikit_learns_axes(name, y):
    alphas, coefs, _ = getattr(skcd, name)(X, y, alphas=4, tol=1e-12, sparse=True)
    expected = getattr(linear_model, name)(X, y, alphas=alphas, tol=1e-12)[1]
    assert coefs.shape == expected.shape
    assert_allclose(coefs.toarray(), expected, atol=1e-6)
    with pytest.raises(ValueError, match="Unexpected parameters"):
        getattr(skcd.linear_model, name)(X, y, sparse=True)


def test_sparse_must_be_a_flag():
    with pytest.raises(ValueError, match="sparse"):
        skcd.lasso_path(X, Y, sparse="csr")


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_no_dense_path_is_formed(dtype):
    (wide, places), model = widened(X.astype(dtype)), skcd.ParallelLasso(tol=1e-6)
    found, peak = peak_of(lambda: skcd.regularization_path(model, wide, Y, sparse=True))
    assert peak < 100 * WIDTH * 8 / 4
    expected = skcd.regularization_path(model, X, Y).coefs
    assert_allclose(found.coefs[:, places].toarray(), expected, atol=1e-2)


def test_batches_do_not_change_rounded_models(monkeypatch):
    model, A = skcd.GroupLassoBCD(groups=np.arange(8) % 3), (X + 3).astype("f4")
    whole = skcd.regularization_path(model, A, Y, alphas=5)
    monkeypatch.setattr(solutions, "_SPREAD_ENTRIES", 16)
    for name, value in skcd.regularization_path(model, A, Y, alphas=5).items():
        assert_array_equal(value, whole[name])


def test_a_search_keeps_its_paths_sparse(limit):
    (wide, places), options = widened(X), {"cv": 3, "store_paths": True, "tol": 1e-10}
    search, peak = peak_of(lambda: skcd.ParallelLassoCV(**options).fit(wide, Y))
    assert peak < 100 * WIDTH * 8 / 4
    stored = pickle.dumps(search)
    assert len(stored) < 3 * WIDTH * 8
    assert b"scipy" not in stored
    kept = pickle.loads(stored).sparse_coefs_paths_
    assert kept.shape == (3, 1, 100, 1, WIDTH + 1)
    rows = sp.csr_array(kept.reshape((300, -1)))[:, [*places, WIDTH]].toarray()
    for row, (train, _) in zip(rows[50::100], KFold(3).split(X), strict=True):
        expected = linear_model.Lasso(search.alphas_[50], tol=1e-12).fit(X[train], Y[train])
        assert_allclose(row, [*expected.coef_, expected.intercept_], atol=1e-5)
    limit(10**8)
    with pytest.raises(MemoryError, match=r"0\.24 GB.*0\.10 GB.*sparse_coefs_paths_"):
        search.coefs_paths_  # noqa: B018


@pytest.mark.parametrize("name", ["SparseLogisticRegressionCV", "LogisticRegressionCV"])
def test_a_search_that_was_stored_dense_keeps_its_paths(name):
    search = stored_search(name)
    assert search.coefs_paths_ is vars(search)["coefs_paths_"]
    for _ in ("as stored", "refitted"):
        dense, sparse = search.coefs_paths_, search.sparse_coefs_paths_
        for key in dense if isinstance(dense, dict) else ():
            assert_same(sparse[key], dense[key])
        if not isinstance(dense, dict):
            assert_same(sparse, dense)
        assert "coefs_paths_" not in vars(search.fit(*classes(2)))


def test_both_formats_hold_the_same_paths():
    dense, sparse = (stored_search(f"SparseLogisticRegressionCV{end}") for end in ("", "-format2"))
    assert_allclose(sparse.coefs_paths_[..., :-1], dense.coefs_paths_[..., :-1], atol=0.05)


def test_a_ridge_search_in_legs_is_the_whole(monkeypatch):
    search = skcd.SparseLogisticRegressionCV(Cs=[0.1, 0.3, 1, 3, 9], l1_ratios=[0], tol=1e-10)
    scores, paths = search.fit(*classes(3)).scores_, search.coefs_paths_
    monkeypatch.setattr(folds, "_RIDGE_ENTRIES", 50)
    assert_allclose(search.fit(*classes(3)).scores_, scores)
    assert_allclose(search.coefs_paths_, paths, atol=1e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_a_dense_path_beyond_the_container_is_refused_unsolved(limit, monkeypatch, version):
    limit(5 * 10**7, version)
    monkeypatch.delattr(path.Path, "grid")
    for function in (skcd.lasso_path, skcd.linear_model.enet_path):
        with pytest.raises(MemoryError, match=r"100 × 100,000.*0\.08 GB.*0\.05 GB.*sparse=True"):
            function(widened(X)[0], Y)


def test_a_ridge_path_counts_the_columns_in_use(limit):
    limit(2 * 10**7)
    model, labels = skcd.SparseLogisticRegression(l1_ratio=0), Y > 0
    options = {"alphas": np.linspace(1, 2, 20), "sparse": True}
    assert skcd.regularization_path(model, widened(X)[0], labels, **options).coefs.nnz == 20 * 8
    full = sp.csr_array((np.ones(WIDTH), (np.arange(WIDTH) % len(X), np.arange(WIDTH))))
    with pytest.raises(MemoryError, match="fewer values"):
        skcd.regularization_path(model, full, labels, **options)
    with pytest.raises(MemoryError, match="fewer values"):
        skcd.linear_model.LogisticRegressionCV().fit(full, labels)


@pytest.mark.parametrize(
    "call",
    [
        lambda count: skcd.lasso_path(X, Y, alphas=count, sparse=True),
        lambda count: skcd.ParallelLassoCV(alphas=count).fit(X, Y),
        lambda count: skcd.SparseLogisticRegressionCV(Cs=count).fit(X, Y > 0),
        lambda count: skcd.linear_model.LogisticRegressionCV(Cs=count).fit(X, Y > 0),
    ],
)
def test_an_absurd_count_of_strengths_is_refused(call):
    with pytest.raises(MemoryError, match=r"GB.*fewer values"):
        call(np.int64(10**18))


def test_listing_or_showing_a_search_does_not_read_its_paths(monkeypatch):
    X = np.random.default_rng(0).standard_normal((30, 3))
    search = skcd.SparseLogisticRegressionCV(Cs=2, cv=2).fit(X, X[:, 0] > 0)
    monkeypatch.setattr("skcd._estimators.base.memory.fits", lambda n_bytes: False)
    with pytest.raises(MemoryError):
        search.coefs_paths_  # noqa: B018
    assert "coef_" in dir(search)
    assert "SparseLogisticRegressionCV" in search._repr_html_()
