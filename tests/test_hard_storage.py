"""The same numbers give the same model in any container, and cost little extra memory."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, ROUTES, data_for, integer_weights, with_index_dtype
from reference import assert_same_model, assert_true_gap

NAMES = list("abcdefgh")


def unsorted(X):
    X = X.copy()
    for start, stop in zip(X.indptr[:-1], X.indptr[1:], strict=True):
        X.data[start:stop] = X.data[start:stop][::-1]
        X.indices[start:stop] = X.indices[start:stop][::-1]
    return type(X)((X.data, X.indices, X.indptr), shape=X.shape)


def duplicated(X):
    return type(X)((X.data.repeat(2) / 2, X.indices.repeat(2), 2 * X.indptr), shape=X.shape)


def stored_zeros(X):
    full = type(X)(np.ones(X.shape))
    full.data = X.toarray().ravel("C" if X.format == "csr" else "F")
    return full


def unaligned(X):
    result = np.empty(X.nbytes + 1, dtype=np.uint8)[1:].view(X.dtype).reshape(X.shape)
    result[:] = X
    return result


def read_only(X):
    X = X.copy()
    for array in (X.data, X.indices, X.indptr) if sp.issparse(X) else (X,):
        array.flags.writeable = False
    return X


CONTAINERS = {
    "fortran": np.asfortranarray,
    "list": np.ndarray.tolist,
    "object": lambda X: X.astype(object),
    "read_only": read_only,
    "strided": lambda X: X.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "big_endian": lambda X: X.astype(">f8"),
    "unaligned": unaligned,
    "pandas": pd.DataFrame,
    **{
        f"{name}_{kind}": getattr(sp, f"{name}_{kind}")
        for name in ("csr", "csc", "coo")
        for kind in ("array", "matrix")
    },
    "lil": sp.lil_array,
    "bsr": sp.bsr_array,
    "coo_duplicated": lambda X: duplicated(sp.csr_array(X)).tocoo(),
}
QUIRKS = {
    "int64": lambda X: with_index_dtype(X, np.int64),
    "unsorted": unsorted,
    "duplicated": duplicated,
    "stored_zeros": stored_zeros,
    "read_only": lambda X: read_only(unsorted(X)),
}


def assert_fits_alike(entry, given, X, y, rtol=1e-8, **params):
    weights = integer_weights(len(y)) / 2
    before = pickle.dumps([getattr(given, name, None) for name in ("indices", "indptr")])
    arguments = read_only(y), read_only(weights)
    model, expected = entry.make(**params).fit(given, *arguments), entry.make().fit(X, y, weights)
    assert_same_model(entry, model, expected, X, y, weights, rtol=rtol)
    scores = getattr(model, "decision_function", model.predict)(given)
    scores = np.log(scores) if entry.has("counts") else scores
    assert_allclose(scores, X @ model.coef_.ravel() + model.intercept_, atol=max(rtol, 1e-6) * 100)
    assert_array_equal(given.toarray() if sp.issparse(given) else np.array(given, dtype=float), X)
    assert pickle.dumps([getattr(given, name, None) for name in ("indices", "indptr")]) == before
    return model


@each("thorough")
@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(entry, container):
    X, y = data_for(entry)
    assert_fits_alike(entry, CONTAINERS[container](X), X, y)


@each("thorough")
@pytest.mark.parametrize("quirk", QUIRKS)
@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize("route", ["working_set", "tall"])
def test_sparse_quirks(entry, quirk, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    assert_fits_alike(entry, QUIRKS[quirk](LAYOUTS[layout](X)), X, y)


@each("quadratic")
@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_unsorted_indices_on_threads(entry, layout):
    X, y = data_for(entry, *ROUTES["threaded"])
    given = unsorted(LAYOUTS[layout](X))
    assert_fits_alike(entry, given, X, y, rtol=1e-5, solver="pcdm", tau=2, n_jobs=2, tol=1e-6)


@each("not thorough")
@pytest.mark.parametrize("route", ["working_set", "tall"])
def test_awkward_storage_reaches_every_solver(entry, route):
    X, y = data_for(entry, *ROUTES[route])
    for given in (
        CONTAINERS["strided"](X),
        read_only(unsorted(sp.csr_array(X))),
        with_index_dtype(duplicated(sp.csc_array(X)), np.int64),
    ):
        assert_fits_alike(entry, given, X, y)


@each()
def test_memory_mapped(entry, tmp_path):
    X, y = data_for(entry)
    np.save(tmp_path / "X.npy", X)
    assert_fits_alike(entry, np.load(tmp_path / "X.npy", mmap_mode="r"), X, y)


@each("thorough")
@pytest.mark.parametrize(
    ("dtype", "layout"),
    [(dtype, "C") for dtype in ("bool", "int8", "uint8", "int64", "float16", ">i2")]
    + [("bool", "csr"), ("int8", "csc")],
)
def test_small_dtypes(entry, dtype, layout):
    X, y = data_for(entry)
    X = np.abs(20 * X).astype(dtype)  # squares overflow the small types
    assert_fits_alike(entry, LAYOUTS[layout](X), X.astype(float), y)


@each(variants=True)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
def test_float32_has_a_true_gap(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    X = X.astype(np.float32)
    model = entry.make(tol=1e-5).fit(LAYOUTS[layout](X), y)
    assert model.coef_.dtype == np.float32
    assert_true_gap(entry, model, X, y)
    assert model.dual_gap_ <= 1e-5 * model.objective_


@each()
@pytest.mark.filterwarnings("ignore:pandas.DataFrame with sparse columns")  # mixed with dense
def test_pandas_extension_columns(entry):
    X, y = data_for(entry)
    X[:, 0], X[:, 2:4] = X[:, 0].round(), X[:, 2:4] > 0
    types = {"a": "Int64", "b": "Float64", "c": "boolean", "d": bool, "e": pd.SparseDtype(float, 0)}
    frame = pd.DataFrame(X, columns=NAMES)
    model = entry.make().fit(frame.astype(types), pd.Series(y).convert_dtypes())
    assert_same_model(entry, model, entry.make().fit(X, y), X, y)
    model = entry.make().fit(frame.astype(pd.SparseDtype(float, 0)), y)
    assert_same_model(entry, model, entry.make().fit(X, y), X, y)
    assert model.feature_names_in_.tolist() == NAMES


@each()
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_names_are_kept_and_checked(entry, library):
    X, y = data_for(entry)
    frame = library.DataFrame(dict(zip(NAMES, X.T, strict=True)))
    model, expected = entry.make().fit(frame, library.Series(y)), entry.make().fit(X, y)
    assert model.feature_names_in_.tolist() == NAMES
    assert_allclose(model.predict(frame), expected.predict(X), atol=1e-4)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[NAMES[::-1]])
    assert not hasattr(model.fit(X, y), "feature_names_in_")


@each("classifier")
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_labels(entry, dtype):
    X, y = data_for(entry)
    names = np.array(["no", "yes"])
    model = entry.make().fit(X, pd.Series(names[y], dtype=dtype))
    assert_array_equal(model.predict(X), names[entry.make().fit(X, y).predict(X)])


def peak_bytes(model, X, y):
    tracemalloc.start()
    try:
        model.fit(X, y)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@each()
@pytest.mark.parametrize("order", "CF")
def test_float32_is_not_copied_to_float64(entry, order):
    # Only a strong L1 penalty keeps the Gram matrix of a square X smaller than X.
    shape = (1000, 1000) if entry.has("thorough") else (6000, 150)
    X, y = data_for(entry, *shape, correlation=0)
    X = X.astype(np.float32, order=order)
    assert peak_bytes(entry.make(tol=1e-3), X, y) < 1.5 * X.nbytes


@each()
@pytest.mark.parametrize(
    ("layout", "shape"), [("csr", (3000, 1_000_000)), ("csc", (300_000, 8000))]
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_memory_is_linear_in_the_nonzeros(entry, layout, shape):
    """Both shapes have more than 2³¹ cells."""
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(shape, size=(30_000, 2)).T
    columns[:3000] = shape[1] - 1
    values = rng.standard_normal(len(rows)) * np.where(columns == shape[1] - 1, 30, 1)
    X = sp.coo_array((values, (rows, columns)), shape=shape).asformat(layout)
    y = entry.targets(X[:, [-1]].toarray().ravel() / 10 + rng.standard_normal(shape[0]))
    model = entry.make(tol=1e-3, max_iter=6, **entry.strength(0.5))  # memory peaks early
    assert peak_bytes(model, X, y) < 80 * 8 * (X.nnz + sum(shape))
    assert model.coef_.ravel()[-1] * (-1 if entry.has("times") else 1) > 0
