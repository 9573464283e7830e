"""The units of the columns change neither the model, nor its proof, nor much of the work."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import classes, regression
from sklearn.base import clone
from sklearn.preprocessing import PolynomialFeatures
from unscaled import judge
from unscaled.cases import Case

import skcd
from skcd import losses, penalties

layouts = pytest.mark.parametrize("layout", ["C", "csr"])


def case_of(model, loss, X, y, layout="C", **terms):
    """State the mean loss and the ``terms`` that the model is meant to minimise."""
    weights = np.full(len(y), 1 / len(y))
    return Case(
        X, y, None, layout, True, model.set_params(n_jobs=1), loss, weights=weights, **terms
    )


def group_norms(alpha, n_features, size):
    return list(alpha * np.sqrt(size) * np.eye(n_features).reshape(-1, size, n_features))


def assert_solved(case, **params):
    verdict = judge.judge(case, **params)
    assert (verdict.fault, verdict.warning, verdict.has_reference) == ("", "", True)


@pytest.mark.parametrize("seed", range(3))
def test_the_poisson_gap_with_large_counts_and_replicated_rows(seed):
    """Large counts cancel in the dual, and the null space of X magnifies what is left."""
    rng = np.random.default_rng(seed)
    X = np.tile(rng.integers(-2, 3, (12, 50)).astype(float), (5, 1))
    y = rng.poisson(2e6 * np.exp(0.7 * X[:, 3])).astype(float)
    case = case_of(skcd.SparsePoissonRegressor(2e-3, l1_ratio=0), "poisson", X, y, l2=2e-3)
    model = case.fit()
    # The ridge solution lies in the span of the centred rows, where Newton's method is stable.
    basis = np.linalg.svd(X - X.mean(axis=0))[2][:11].T
    A, ridge = np.column_stack([X @ basis, np.ones(60)]), np.diag([2e-3] * 11 + [0])
    v = np.linalg.lstsq(A, np.log(y), rcond=None)[0]
    for _ in range(10):
        means = np.exp(A @ v)
        v -= np.linalg.solve(A.T * means @ A / 60 + ridge, A.T @ (means - y) / 60 + ridge @ v)
    best = judge.objective(case, basis @ v[:-1], v[-1])
    value = judge.objective(case, model.coef_, model.intercept_)
    assert value - best <= model.dual_gap_ + 1e-14 * value
    assert value == pytest.approx(best, rel=model.tol)


def test_poisson_on_wide_data_with_counts_from_zero_to_millions():
    rng = np.random.default_rng(5)
    X = rng.standard_normal((70, 180))
    y = rng.poisson(np.exp(2 + 6 * X[:, 10] - 3 * X[:, 20])).astype(float)
    assert y.min() == 0 and y.max() > 1e6
    model = skcd.SparsePoissonRegressor(0.01, l1_ratio=1.0)
    assert_solved(case_of(model, "poisson", X, y, l1=0.01), max_iter=1000)


@layouts
def test_orthonormalize_keeps_the_small_columns_of_a_group(layout):
    X, y = regression(120, 3)
    units = np.array([1e-3, 1e7, 1])
    model = skcd.GroupLassoBCD(0.05, groups=3, orthonormalize=True, tol=1e-10)
    model = case_of(model, "squared", X * units, y, layout).fit()
    # One orthonormal group shrinks the least-squares fit by a known factor.
    plain = np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
    shrinkage = 1 - 0.05 * np.sqrt(3) / (X @ plain).std()
    assert_allclose(model.coef_ * units, shrinkage * plain, atol=1e-5)


@layouts
@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "huber"])
@pytest.mark.parametrize("spread", [1e5, 1e8])
def test_a_group_of_columns_in_very_different_units(spread, loss, layout):
    X, y = regression(150, 6) if loss == "huber" else classes(2, 150, 6)
    factory = skcd.GroupLassoBCD if loss == "huber" else skcd.GroupLassoClassifier
    model, X = factory(0.02, groups=3, loss=loss), X * [1, spread, 1, 1, 1, spread]
    case = case_of(model, loss, X, y, layout, shape=1.0, norms=group_norms(0.02, 6, 3))
    assert_solved(case, max_iter=1000)


def districts(n=400):
    """Return raw degree-2 features of a survey, with heavy tails and nearly constant columns."""
    rng = np.random.default_rng(3)
    sizes = rng.lognormal([1.2, 1.6, 7.0], [0.5, 0.4, 0.9], (n, 3))
    places = rng.normal([48, -110], 2, (n, 2))
    y = 0.4 * sizes[:, 0] + 0.1 * (places[:, 0] - 48) ** 2 + rng.gamma(2, 0.3, n)
    return PolynomialFeatures(2, include_bias=False).fit_transform(np.hstack([sizes, places])), y


#: Models with their losses and terms, for 20 columns.
REGRESSORS = {
    "quantile": (skcd.L1Regressor(1e-4), "pinball", {"l1": 1e-4, "shape": 0.5}),
    "minimax": (skcd.LInfRegressor(1e-4), "maximum", {"l1": 1e-4}),
    "poisson": (skcd.SparsePoissonRegressor(0.01, l1_ratio=1.0), "poisson", {"l1": 0.01}),
    "groups": (skcd.GroupLassoBCD(1.0, groups=4), "squared", {"norms": group_norms(1.0, 20, 4)}),
    "lasso": (skcd.ParallelLasso(0.01), "squared", {"l1": 0.01}),
}


def regressor_case(name, X, y, layout):
    model, loss, terms = REGRESSORS[name]
    return case_of(clone(model), loss, X, y, layout, **terms)


@layouts
@pytest.mark.parametrize("name", REGRESSORS)
def test_raw_polynomial_features_do_not_warn(name, layout):
    assert_solved(regressor_case(name, *districts(), layout))


@layouts
@pytest.mark.parametrize("name", ["quantile", "minimax"])
@pytest.mark.parametrize(("unit", "tol"), [(1, 1e-8), (1e4, 1e-8), (100, 1e-9), (None, 1e-8)])
def test_non_smooth_fits_prove_a_tight_tol(name, unit, tol, layout):
    """A weak penalty on large columns leaves the dual point almost no room."""
    X, y = regression(250, 20) if unit else districts()
    X, y = (np.round(X * unit), y * unit) if unit else (X, y)
    assert_solved(regressor_case(name, X, y, layout), tol=tol)


@layouts
@pytest.mark.parametrize("name", [*REGRESSORS, "logistic"])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_float32_fits_on_dates_report_the_stored_model(name, tol, layout):
    rng = np.random.default_rng(4)
    X, y = regression(200, 20)
    days, years = rng.uniform(0, 30, 200), rng.integers(2000, 2025, 200)
    X[:, -3:] = np.column_stack([1.6e9 + 86400 * days, years, years**2])
    X, y = X.astype(np.float32), np.abs(y + days / 5 + (years - 2010) ** 2 / 40)
    if name == "logistic":
        model = skcd.SparseLogisticRegression(1.0, l1_ratio=1.0)
        case = case_of(model, name, X, (y > np.median(y)).astype(int), layout, l1=1 / 200)
    else:
        case = regressor_case(name, X, y, layout)
    verdict = judge.judge(case, tol=tol)
    assert (verdict.fault, verdict.has_reference) == ("", True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = case.fit(tol=tol, max_iter=100_000)
    assert model.coef_.dtype == np.float32
    stored = judge.objective(case, model.coef_, model.intercept_)
    assert model.objective_ == pytest.approx(stored, rel=1e-9)
    if verdict.warning:
        assert "precision of float32 coefficients" in verdict.warning
        assert model.dual_gap_ > tol * stored
        # The advice must work.
        case.X = X.astype(float)
        assert_solved(case, tol=tol)


#: Each model, and the power of a column's unit with which its weight goes.
WEIGHTED = {
    "lasso": (skcd.ParallelLasso(0.05), 1),
    "net-l1": (skcd.ParallelElasticNet(0.05, l1_ratio=1.0), 1),
    "net-l2": (skcd.ParallelElasticNet(0.05, l1_ratio=0.0), 2),
    "logistic-l1": (skcd.SparseLogisticRegression(0.7, l1_ratio=1.0), 1),
    "logistic-l2": (skcd.SparseLogisticRegression(0.7, l1_ratio=0.0), 2),
    "multinomial-l1": (skcd.SparseLogisticRegression(0.7, l1_ratio=1.0), 1),
    "multinomial-l2": (skcd.SparseLogisticRegression(0.7, l1_ratio=0.0), 2),
    "poisson-l1": (skcd.SparsePoissonRegressor(0.05, l1_ratio=1.0), 1),
    "poisson-l2": (skcd.SparsePoissonRegressor(0.05, l1_ratio=0.0), 2),
    "quantile": (skcd.L1Regressor(0.02, quantile=0.41), 1),
    "minimax": (skcd.LInfRegressor(0.1), 1),
    "groups-squared": (skcd.GroupLassoBCD(0.05, groups=3), 1),
    "groups-huber": (skcd.GroupLassoBCD(0.05, groups=3, loss="huber"), 1),
    "groups-logistic": (skcd.GroupLassoClassifier(0.02, groups=3), 1),
    "groups-hinge": (skcd.GroupLassoClassifier(0.05, groups=3, loss="squared_hinge"), 1),
}
SHAPES = {"small": (40, 9, 0.6), "wide": (60, 201, 0.3), "tall": (6000, 12, 0.7)}


def in_two_units(model, power, X, y, layout, seed):
    """Return fits to X and to X in other units, and those units."""
    size = model.get_params().get("groups") or 1
    name = "group_weights" if size > 1 else "penalty_weights"
    factors = np.random.default_rng(seed).permutation(np.geomspace(1e-6, 1e6, X.shape[1] // size))
    store, units = sp.csr_array if layout == "csr" else np.array, factors.repeat(size)
    fits = [
        clone(model).set_params(tol=1e-8, n_jobs=1, **{name: weights}).fit(store(columns), y)
        for columns, weights in [(X, np.ones(len(factors))), (X * units, factors**power)]
    ]
    return *fits, units


def weighted_problem(name, shape, seed):
    model, power = WEIGHTED[name]
    X, y = regression(*SHAPES[shape], seed)
    if "class_weight" in model.get_params():
        X, y = classes(3 if "multinomial" in name else 2, *SHAPES[shape], seed)
    return model, power, X, np.floor(np.maximum(y, 0)) if "poisson" in name else y


@layouts
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", WEIGHTED)
def test_units_with_weights_to_match_change_nothing(name, shape, layout):
    for seed in range(2):
        plain, scaled, units = in_two_units(*weighted_problem(name, shape, seed), layout, seed)
        assert plain.coef_.any()
        assert scaled.objective_ == pytest.approx(plain.objective_, rel=2e-8)
        assert_allclose(scaled.coef_ * units, plain.coef_, atol=1e-3)
        assert_allclose(scaled.intercept_, plain.intercept_, atol=1e-3)
        assert scaled.n_iter_ <= 2 * plain.n_iter_


@layouts
@pytest.mark.parametrize(
    ("model", "power"),
    [
        (skcd.ParallelLassoCV(), 1),
        (skcd.ParallelElasticNetCV(l1_ratio=0.0), 2),
        (skcd.GroupLassoBCDCV(groups=3), 1),
    ],
    ids=["lasso", "ridge", "groups"],
)
def test_units_do_not_change_a_search(model, power, layout):
    model = clone(model).set_params(alphas=[1.0, 0.1, 0.01], cv=3)
    plain, scaled, units = in_two_units(model, power, *regression(60, 9), layout, 0)
    assert scaled.alpha_ == plain.alpha_
    assert_allclose(scaled.mse_path_, plain.mse_path_, rtol=1e-3)
    assert_allclose(scaled.coef_ * units, plain.coef_, atol=1e-3)
    assert scaled.n_iter_ <= 2 * plain.n_iter_


@layouts
@pytest.mark.parametrize(("l1_ratio", "power"), [(1.0, 1), (0.0, 2)])
def test_units_do_not_change_a_logistic_search(l1_ratio, power, layout):
    model = skcd.SparseLogisticRegressionCV(Cs=[0.01, 0.1, 1.0], l1_ratios=[l1_ratio], cv=3)
    plain, scaled, units = in_two_units(model, power, *classes(2, 90, 9), layout, 0)
    assert scaled.C_ == plain.C_
    assert_allclose(scaled.coef_ * units, plain.coef_, atol=1e-3)
    assert np.all(scaled.n_iter_ <= 2 * plain.n_iter_)


def test_the_gap_covers_the_rounding_of_a_large_intercept():
    X, y = regression()
    y = 1e9 + 1e-4 * y
    for model, loss in [(skcd.ParallelLasso(1e-6), "squared"), (skcd.L1Regressor(1e-2), "pinball")]:
        case = case_of(model, loss, X, y, l1=model.alpha, shape=0.5)
        far, case.y = case.fit(), y - 1e9
        stored, near = judge.objective(case, far.coef_, far.intercept_ - 1e9), case.fit()
        assert 0 < stored - judge.objective(case, near.coef_, near.intercept_) <= far.dual_gap_


def test_minimize_with_scattered_groups_on_tall_data():
    """The rows repeat, so that CVXPY needs only one copy."""
    A, b = regression(200, 4, 1.0)
    x = cp.Variable(4)
    total = 100 * cp.norm1(A @ x - b) + 50 * np.sqrt(2) * (cp.norm(x[[0, 3]]) + cp.norm(x[1:3]))
    best = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)
    penalty = penalties.Group(50.0, groups=[0, 1, 1, 0])
    result = skcd.minimize(np.tile(A, (100, 1)), np.tile(b, 100), losses.Absolute(), penalty)
    x.value = result.x
    assert result.success
    assert result.fun == pytest.approx(total.value, rel=1e-9)
    assert result.fun == pytest.approx(best, rel=1e-4)


def test_minimize_with_thousands_of_rows_on_the_kink():
    """The first coordinate is fixed where its negative rows have a margin of exactly one."""
    A = np.repeat(np.eye(2), 20_000, axis=0)
    b = np.repeat([1.0, -1, 1, -1], [5000, 15_000, 13_000, 7000])
    result = skcd.minimize(A, b, losses.Hinge(), penalties.Box([-1, -3], [-1, 3]), max_iter=1000)
    assert result.success
    assert_allclose(result.x, [-1, 1], atol=1e-3)
    assert result.fun == pytest.approx(2 * 5000 + 2 * 7000, rel=1e-4)


def test_minimize_with_a_constraint_in_python_and_inexact_steps():
    class Ball(penalties.BlockPenalty):
        def value(self, x, block):
            return 0.0

        def prox(self, x, step, block):
            return x * 0.5 / max(np.linalg.norm(x), 0.5)

    A, b = regression(45, 12, 1.0)
    x = cp.Variable(12)
    limits = [cp.norm(x[j : j + 4]) <= 0.5 for j in (0, 4, 8)]
    best = cp.Problem(cp.Minimize(cp.sum_squares((A + 2) @ x - b) / 2), limits).solve(cp.CLARABEL)
    result = skcd.minimize(A + 2, b, penalty=Ball(blocks=4), inner_tol=0.2, tol=1e-6)
    assert result.success
    assert np.linalg.norm(result.x.reshape(3, 4), axis=1).max() <= 0.5 + 1e-12
    assert np.sum(((A + 2) @ result.x - b) ** 2) / 2 == pytest.approx(best, rel=1e-5)


def test_a_free_column_that_splits_off_one_class_of_three():
    X, y = classes(3, 75, 4, 1.0)
    X[:, 2] -= 12 * (y == 0)
    free = np.array([1.0, 1, 0, 1])
    model = skcd.SparseLogisticRegression(1.0, l1_ratio=1.0, penalty_weights=free)
    case = case_of(model, "multinomial", X, y, l1=free / 75, n_outputs=3)
    verdict = judge.judge(case, max_iter=500)
    assert (verdict.fault, verdict.has_reference) == ("", True)
    assert verdict.n_iter < 500
    assert not verdict.warning


@pytest.mark.parametrize("factory", [skcd.GroupLassoBCD, skcd.GroupLassoClassifier])
def test_a_working_set_that_holds_only_groups_of_one(factory):
    """The wide groups are so heavily penalised that none is ever chosen."""
    X, y = regression(90, 150, 1.0)
    groups = np.r_[np.arange(140), np.full(10, 140)]
    y = y if factory is skcd.GroupLassoBCD else y > np.median(y)
    model = factory(0.05, groups=groups, group_weights=np.r_[np.ones(140), 1e6], tol=1e-10)
    expected = factory(0.05, tol=1e-10).fit(X[:, :140], y)
    assert model.fit(X, y).objective_ == pytest.approx(expected.objective_, rel=1e-9)
