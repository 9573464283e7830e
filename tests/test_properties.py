"""Properties that hold on any data. Hypothesis draws the same examples in every run."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp
from catalogue import each
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import data_for
from reference import assert_true_gap, objective, solution
from sklearn.exceptions import ConvergenceWarning

quick = settings(max_examples=50, derandomize=True, database=None, deadline=None)


@dataclass(frozen=True)
class Case:
    n_samples: int
    #: A multiple of the size of the catalogue's groups.
    n_features: int
    density: float
    correlation: float
    strength: float
    fit_intercept: bool
    seed: int

    def data(self, entry):
        return data_for(
            entry, self.n_samples, self.n_features, self.density, self.seed, self.correlation
        )

    def weights(self, y):
        """Return counts from 0 to 3 that leave the least and the greatest target in."""
        weights = np.random.default_rng(self.seed).integers(4, size=self.n_samples)
        weights[[y.argmin(), y.argmax()]] += 1
        return weights

    def model(self, entry, **params):
        fit_intercept = self.fit_intercept or "intercept_scaling" in entry.params
        own = {"tol": 1e-8, "fit_intercept": fit_intercept, **entry.strength(self.strength)}
        return entry.make(**own | params)


cases = st.builds(
    Case,
    n_samples=st.integers(5, 30),
    n_features=st.sampled_from([6, 3, 15, 36]),
    density=st.sampled_from([0.5, 0.15, 1.0]),
    correlation=st.sampled_from([0.0, 0.9]),
    strength=st.sampled_from([1.0, 0.1, 5.0]),
    fit_intercept=st.booleans(),
    seed=st.integers(0, 2**16),
)


def assert_as_good(entry, expected, X, y, at, weights=None):
    """Optimal coefficients need not be unique on such data, but the optimal objective is."""
    reached = objective(entry, expected, X, y, weights, at)
    assert reached == pytest.approx(expected.objective_, rel=2 * expected.tol, abs=1e-13)


@each()
@quick
@given(case=cases, solver=st.sampled_from(["auto", "pcdm", "approx"]))
def test_the_gap_is_a_true_bound_wherever_a_fit_stops(entry, case, solver):
    X, y = case.data(entry)
    weights = case.weights(y)
    for max_iter in (1, 6):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = case.model(entry, solver=solver, max_iter=max_iter).fit(X, y, weights)
        assert_true_gap(entry, model, X, y, weights)


@each()
@quick
@given(case=cases, layout=st.sampled_from([sp.csc_array, sp.csr_matrix, sp.coo_array]))
def test_dense_equals_sparse(entry, case, layout):
    X, y = case.data(entry)
    at = solution(case.model(entry).fit(layout(X), y))
    assert_as_good(entry, case.model(entry).fit(X, y), X, y, at)


@each()
@quick
@given(case=cases)
def test_weights_equal_repeats(entry, case):
    X, y = case.data(entry)
    weights = case.weights(y)
    at = solution(case.model(entry).fit(X.repeat(weights, axis=0), y.repeat(weights)))
    assert_as_good(entry, case.model(entry).fit(X, y, weights), X, y, at, weights)


@each()
@quick
@given(case=cases)
def test_permuting_rows_and_columns_changes_nothing(entry, case):
    (X, y), rng = case.data(entry), np.random.default_rng(case.seed)
    rows, columns = rng.permutation(case.n_samples), rng.permutation(case.n_features)
    labels = {key: columns // size for key, size in entry.params.items() if key == "groups"}
    coef, intercept = solution(case.model(entry, **labels).fit(X[rows][:, columns], y[rows]))
    assert_as_good(entry, case.model(entry).fit(X, y), X, y, (coef[columns.argsort()], intercept))


@each()
@quick
@given(case=cases, x_power=st.integers(-8, 8), y_power=st.integers(-8, 8))
def test_scaling_is_equivariant(entry, case, x_power, y_power):
    X, y = case.data(entry)
    x_unit, y_unit = 10.0**x_power, 10.0**y_power if entry.scales_with_y else 1
    expected = case.model(entry).fit(X, y)
    model = case.model(entry, **entry.scaling(expected.get_params(), x_unit, y_unit))
    coef, intercept = solution(model.fit(X * x_unit, y * y_unit))
    assert_as_good(entry, expected, X, y, (coef * x_unit / y_unit, intercept / y_unit))
