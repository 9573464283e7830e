"""Bad data raises a ``ValueError`` that names the cause, and leaves an earlier fit usable."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_array_equal
from problems import LAYOUTS, ROUTES, data_for, integer_weights


def replaced(array, value):
    array = array.astype(float)
    array.flat[5] = value
    return array


def with_column(X, values):
    return pd.DataFrame(X).add_prefix("x").assign(culprit=values)


BAD_DATA = {
    "nan_y": (lambda X, y: (X, replaced(y, np.nan)), "NaN"),
    "infinite_y": (lambda X, y: (X, replaced(y, np.inf)), "infinity"),
    "no_y": (lambda X, y: (X, None), "y is None"),
    "short_y": (lambda X, y: (X, y[1:]), "inconsistent"),
    "no_samples": (lambda X, y: (X[:0], y[:0]), "0 sample"),
    "no_features": (lambda X, y: (X[:, :0], y), "0 feature"),
    "flat_X": (lambda X, y: (X[:, 0], y), "2D"),
    "complex_X": (lambda X, y: (X + 1j, y), "Complex"),
    "text_column": (lambda X, y: (with_column(X, "red"), y), "culprit"),
    "category": (lambda X, y: (with_column(X, pd.Categorical(["a", "b"] * 20)), y), "culprit"),
    "missing": (lambda X, y: (with_column(X, pd.array([1, None] * 20, dtype="Int64")), y), "NaN"),
    "short_weights": (lambda X, y: (X, y, np.ones(3)), "sample_weight"),
    "negative_weight": (lambda X, y: (X, y, replaced(np.ones(40), -1)), "negative"),
    "nan_weight": (lambda X, y: (X, y, replaced(np.ones(40), np.nan)), "sample_weight.*NaN"),
    "zero_weights": (lambda X, y: (X, y, np.zeros(40)), "weight.*zero"),
}
DAMAGE = {
    "index_too_large": ("indices", 3, 1_000_000),
    "negative_index": ("indices", 3, -1),
    "indptr_start": ("indptr", 0, 1),
    "indptr_decreases": ("indptr", 3, 0),
    "indptr_past_the_end": ("indptr", -1, 1_000_000),
}


@cache
def fitted(entry, *shape):
    return entry.make().fit(*data_for(entry, *shape))


def assert_refused(entry, arguments, cause):
    X, model = data_for(entry, 30, 5)[0], deepcopy(fitted(entry, 30, 5))
    before = model.predict(X)
    with pytest.raises(ValueError, match=cause):
        model.fit(*arguments)
    assert_array_equal(model.predict(X), before)


@each()
@pytest.mark.parametrize("case", BAD_DATA)
def test_bad_data(entry, case):
    spoil, cause = BAD_DATA[case]
    assert_refused(entry, spoil(*data_for(entry)), cause)


@each()
@pytest.mark.parametrize("route", ["small", "tall"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_values_that_are_not_finite(entry, route, layout, value, cause):
    X, y = data_for(entry, *ROUTES[route])
    model, weights = fitted(entry, 40, X.shape[1]), integer_weights(len(y))
    X[weights.argmin(), -1] = value
    X = LAYOUTS[layout](X)
    assert_refused(entry, (X, y), cause)
    assert_refused(entry, (X, y, weights), cause)  # in a row of weight zero
    with pytest.raises(ValueError, match=cause):
        model.predict(X)


@each("thorough")
@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_broken_sparse_matrices(entry, layout, damage):
    X, y = data_for(entry)
    model, broken = entry.make().fit(X, y), LAYOUTS[layout](X)
    name, place, value = DAMAGE[damage]
    getattr(broken, name)[place] = value
    assert_refused(entry, (broken, y), "index|indptr")
    with pytest.raises(ValueError, match=r"index|indptr"):
        model.predict(broken)


@each("thorough")
def test_a_coo_index_just_out_of_range(entry):
    X, y = data_for(entry)
    broken = sp.coo_array(X)
    broken.col[0] = X.shape[1]
    assert_refused(entry, (broken, y), "index")


@each("classifier")
def test_one_class(entry):
    X, y = data_for(entry)
    assert_refused(entry, (X, np.ones_like(y)), "class")
