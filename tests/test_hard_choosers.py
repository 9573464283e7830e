"""Hard inputs for the wrappers and the information criteria."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, data_for, integer_weights
from searches import each_chooser
from sklearn.exceptions import ConvergenceWarning
from test_hard_errors import BAD_DATA
from test_hard_storage import CONTAINERS, QUIRKS

N = 200  # enough that no few features separate the classes
layouts = pytest.mark.parametrize("layout", [LAYOUTS["C"], LAYOUTS["csc"]], ids=["dense", "sparse"])


def scores(model, X):
    return getattr(model, "decision_function", model.predict)(X)


@each_chooser()
def test_bad_data_leaves_the_last_fit_usable(case):
    X, y = data_for(case.entry, N, 5)
    model = case.make().fit(X, y)
    before = model.predict(X)
    for spoil, cause in BAD_DATA.values():
        with pytest.raises(ValueError, match=cause):
            model.fit(*spoil(*data_for(case.entry)))
        assert_array_equal(model.predict(X), before)


@each_chooser()
def test_storage_does_not_matter_and_is_not_changed(case):
    X, y = data_for(case.entry, N)
    expected = case.make().fit(X, y).coef_
    givens = [convert(X) for convert in CONTAINERS.values()]
    givens += [quirk(LAYOUTS[name](X)) for quirk in QUIRKS.values() for name in ("csr", "csc")]
    for given in givens:
        before = pickle.dumps([getattr(given, name, None) for name in ("indices", "indptr")])
        assert_allclose(case.make().fit(given, y).coef_, expected, atol=1e-5)
        assert pickle.dumps([getattr(given, n, None) for n in ("indices", "indptr")]) == before
    single = case.make(tol=1e-4).fit(X.astype(np.float32), y).coef_
    assert single.dtype == np.float32
    assert_allclose(single, expected, atol=2e-2)


@each_chooser()
@layouts
def test_integer_weights_are_repeated_rows(case, layout):
    (X, y), weights = data_for(case.entry, N), integer_weights(N)
    expected = case.make().fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_allclose(case.make().fit(layout(X), y, weights).coef_, expected.coef_, atol=1e-5)


@each_chooser()
@layouts
def test_standardised_columns_may_have_any_unit_and_mean(case, layout):
    X, y = data_for(case.entry, N)
    moved = X * [1e8, 1e-8, 1e3, 1e-3, 1, 1, 1, 1] + [0, 0, 0, 0, 1e7, 0, 0, 0]
    model = case.make(standardize=True).fit(layout(moved), y)
    expected = case.make(standardize=True).fit(X, y)
    assert_allclose(scores(model, moved), scores(expected, X), atol=1e-4)


@each_chooser("regressor")
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_targets_may_have_any_unit(case, unit):
    X, y = data_for(case.entry, N)
    model = case.make(alpha=case.entry.params["alpha"] * unit).fit(X, y * unit)
    assert_allclose(model.coef_ / unit, case.make().fit(X, y).coef_, atol=1e-5)


@each_chooser()
@layouts
def test_empty_constant_and_repeated_columns(case, layout):
    X, y = data_for(case.entry, N)
    model = case.make().fit(layout(np.column_stack([X, np.zeros(N), np.full(N, 3.0), X[:, 1]])), y)
    coef = model.coef_.ravel()
    assert not coef[8:10].any()
    assert coef[1] + coef[10] == pytest.approx(case.make().fit(X, y).coef_.ravel()[1], rel=0.1)


@each_chooser("regressor")
@pytest.mark.parametrize("shape", [(N, 8), (10, 30), (1, 3), (5, 1)])
def test_a_constant_target(case, shape):
    X = data_for(case.entry, *shape)[0]
    model = case.make().fit(X, np.full(len(X), 2.5))
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(2.5)


@each_chooser()
@pytest.mark.parametrize("value", [1e100, 1e-200, 1e200])
@pytest.mark.parametrize("rows", [3, slice(None)], ids=["entry", "column"])
def test_an_extreme_value_ends_in_an_orderly_way(case, value, rows):
    X, y = data_for(case.entry, N)
    X[rows, 1] = (X[rows, 1] + 1) * value
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model = case.make(tol=1e-4, max_iter=300).fit(X, y)
        except ValueError as error:
            assert value > 1
            assert "Rescale" in str(error)
            return
    assert np.isfinite(np.append(model.coef_, model.intercept_)).all()
    assert model.converged_ or caught
