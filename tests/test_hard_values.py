"""Extreme scales, degenerate data and parameters at the ends of their ranges."""

import warnings

import numpy as np
import pytest
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, ROUTES, data_for, integer_weights, penalty_weights, regression
from reference import assert_optimal, assert_same_model, objective, optimum, solution
from sklearn.exceptions import ConvergenceWarning

import skcd

pytestmark = pytest.mark.filterwarnings("error")
layouts = pytest.mark.parametrize("layout", [LAYOUTS["C"], LAYOUTS["csc"]], ids=["dense", "sparse"])
routes = pytest.mark.parametrize("route", ["small", "working_set", "tall"])


@each(variants=True)
@routes
# With (1e-8, 1e8) an elastic net would need an l1_ratio nearer to 1 than a float can be.
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-8, 1e-8), (1e8, 1e-8), (1e8, 1e8)])
def test_scaling_rescales_the_model(entry, route, x_unit, y_unit):
    X, y = data_for(entry, *ROUTES[route])
    y_unit = y_unit if entry.scales_with_y else 1
    expected = entry.make().fit(X, y)
    model = entry.make(**entry.scaling(expected.get_params(), x_unit, y_unit))
    coef, intercept = solution(model.fit(X * x_unit, y * y_unit))
    assert_same_model(entry, model, expected, X, y, at=(coef * x_unit / y_unit, intercept / y_unit))


@each()
@layouts
@routes
def test_columns_in_very_different_units(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    X[:, :6] *= [1e6, 1e-6, 1e3, 1e-3, 1, 1e4]
    model = entry.make(tol=1e-6).fit(layout(X), y)
    assert objective(entry, model, X, y) <= optimum(entry, model, X, y) + 1.01 * model.dual_gap_
    assert model.dual_gap_ <= 1e-6 * model.objective_


@each()
@layouts
@routes
def test_a_column_with_a_huge_mean(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    far = X.copy()
    far[:, 0] += 1e9
    X[:, 0] = far[:, 0] - 1e9
    model = entry.make().fit(layout(far), y)
    coef, intercept = solution(model)
    # The intercept is rounded to 1e-7, which a loss with a kink feels at first order.
    intercept += 1e9 * coef[0] * entry.has("fit_intercept")
    at, rtol = (coef, intercept), 1e-8 if entry.has("smooth") else 1e-6
    assert_same_model(entry, model, entry.make().fit(X, y), X, y, at=at, rtol=rtol)


@each()
@pytest.mark.parametrize(
    ("layout", "route"),
    [(LAYOUTS["csc"], "small"), (LAYOUTS["C"], "working_set"), (LAYOUTS["C"], "tall")],
    ids=["small", "working_set", "tall"],
)
@pytest.mark.parametrize("value", [1e100, 1e-200, 1e200])
@pytest.mark.parametrize("place", ["entry", "column", "target"])
def test_an_extreme_value_ends_in_an_orderly_way(entry, layout, route, value, place):
    X, y = data_for(entry, *ROUTES[route])
    if place == "column":
        X[:, 1] *= value
    elif place == "target" and entry.has("regressor"):
        y[3] = value
    else:
        X[3, 1] = value
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model = entry.make(tol=1e-4, max_iter=300).fit(layout(X), y)
        except ValueError as error:
            assert value > 1
            assert "Rescale" in str(error)
            return
    assert np.isfinite(np.append(*solution(model))).all()
    assert model.converged_ == (not caught)


@each("regressor", "not counts", variants=True)
@layouts
@routes
@pytest.mark.parametrize("level", [0.0, 0.1, -3e7])
def test_constant_targets(entry, layout, route, level):
    if "intercept_scaling" in entry.params and level:
        pytest.skip("the features share the work of a penalised intercept")
    X, y = data_for(entry, *ROUTES[route])
    for weights in (None, integer_weights(len(y))):
        model = entry.make().fit(layout(X), np.full(len(y), level), weights)
        assert not model.coef_.any()
        wanted = level * entry.has("fit_intercept")
        assert model.intercept_ == pytest.approx(wanted, rel=1e-14, abs=0)


@each(variants=True)
@layouts
@routes
def test_degenerate_columns_and_rows(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    X[:, 2], X[:, 4], X[:, 6], X[:, 7] = 0, 0.1, X[:, 0], X[:, 1] - 2 * X[:, 3]
    model = entry.make().fit(layout(X), y)
    assert_optimal(entry, model, X, y)
    # A constant column shares the work of a penalised intercept.
    assert_array_equal(
        solution(model)[0][[2] if "intercept_scaling" in entry.params else [2, 4]], 0
    )
    X[::3] = 0
    assert_optimal(entry, entry.make().fit(layout(X), y), X, y)


@each()
@layouts
@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
@pytest.mark.parametrize("case", ["one_feature", "fewest_samples", "all_zero"])
def test_the_smallest_problems(entry, layout, solver, case):
    X, y = data_for(entry)
    rows = [y.argmax(), y.argmin()][: 1 + entry.has("classifier")]
    X, y = {
        "one_feature": (X[:, :1], y),
        "fewest_samples": (X[rows], y[rows]),
        "all_zero": (0 * X, y),
    }[case]
    model = entry.make(solver=solver, tol=entry.reachable(1e-10, solver))
    assert_optimal(entry, model.fit(layout(X), y), X, y)


@each("alpha", variants=True)
@layouts
@routes
def test_no_penalty(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    if entry.has("classifier"):  # each row in both classes, so that a minimiser exists
        X, y = np.vstack([X, X, X]), np.concatenate([y, y, 1 - y])
    if entry.has("times") or "power" in entry.params:  # the same, for orders and for zeros
        X, y = np.vstack([X, X]), np.concatenate([y, y.max() - y / 2])
    model = entry.make(alpha=0.0, tol=1e-8).fit(layout(X), y)
    assert model.converged_
    best = optimum(entry, model, X, y)
    assert objective(entry, model, X, y) == pytest.approx(best, rel=1e-7, abs=1e-9)
    assert entry.has("smooth") or model.dual_gap_ >= 0


@each("l1_ratio", variants=True)
@layouts
@routes
def test_no_l1_part(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    assert_optimal(entry, entry.make(l1_ratio=0.0).fit(layout(X), y), X, y)


@each("penalty_weights")
@layouts
def test_every_feature_excluded(entry, layout):
    X, y = data_for(entry)
    excluded = entry.make(penalty_weights=np.full(8, np.inf)).fit(layout(X), y)
    assert_optimal(entry, excluded, X, y)


@each("penalty_weights")
@layouts
@routes
def test_duplicated_unpenalised_columns(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    X[:, 1] = X[:, 0]
    collinear = entry.make(penalty_weights=penalty_weights(X.shape[1])).fit(layout(X), y)
    assert_optimal(entry, collinear, X, y)


@each("alpha", "penalty_weights", "regressor")
def test_an_infinite_weight_excludes_even_at_alpha_zero(entry):
    X, y = data_for(entry)
    model = entry.make(alpha=0.0, penalty_weights=penalty_weights(8)).fit(X, y)
    assert objective(entry, model, X, y) == pytest.approx(optimum(entry, model, X, y), rel=1e-7)


@each("sparse")
@routes
def test_an_overwhelming_penalty_gives_zeros_at_once(entry, route):
    model = entry.make(**entry.strength(1e6)).fit(*data_for(entry, *ROUTES[route]))
    assert not model.coef_.any()
    assert model.n_iter_ == 1


@layouts
@routes
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.3])
def test_the_largest_useful_alpha(layout, route, positive, l1_ratio):
    X, y = regression(*ROUTES[route])
    pulls = X.T @ (y - y.mean()) / len(y) / l1_ratio
    top = pulls.max() if positive else np.abs(pulls).max()
    model = skcd.ParallelElasticNet(top, l1_ratio=l1_ratio, positive=positive).fit(layout(X), y)
    assert not model.coef_.any()
    assert len(model.history_["gap"]) == 1
    assert model.set_params(alpha=0.95 * top, tol=1e-8).fit(layout(X), y).coef_.any()


@each()
@routes
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_unreachable_tol_stops_when_progress_does(entry, route, dtype):
    X, y = data_for(entry, *ROUTES[route])
    X = X.astype(dtype)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model = entry.make(tol=1e-30).fit(X, y)
    assert model.n_iter_ < model.max_iter
    assert objective(entry, model, X, y) == pytest.approx(optimum(entry, model, X, y), rel=1e-7)
    # Either the gap is at the floor that rounding sets, or the user is told why it is not.
    if model.converged_:
        assert not caught
        assert model.dual_gap_ < 1e4 * np.finfo(dtype).eps * model.objective_
    else:
        assert "Progress stopped" in str(caught[0].message)


@each(variants=True)
@layouts
@routes
def test_integer_weights_are_repeated_rows(entry, layout, route):
    X, y = data_for(entry, *ROUTES[route])
    weights = integer_weights(len(y))
    repeated = X.repeat(weights, axis=0), y.repeat(weights)
    X[weights == 0] *= 1e12
    params = {"class_weight": "balanced"} if entry.has("class_weight") else {}
    model, expected = entry.make(**params), entry.make(**params).fit(*repeated)
    assert_same_model(entry, model.fit(layout(X), y, weights), expected, *repeated)
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-8)


@pytest.mark.parametrize("path", [skcd.lasso_path, skcd.enet_path])
def test_integer_weights_give_the_path_of_repeated_rows(path):
    (X, y), weights = regression(), integer_weights(40)
    weighted = path(X, y, alphas=5, sample_weight=weights, tol=1e-12)
    repeated = path(X.repeat(weights, axis=0), y.repeat(weights), alphas=5, tol=1e-12)
    assert_allclose(weighted[0], repeated[0])
    assert_allclose(weighted[1], repeated[1], atol=1e-6)


@pytest.mark.parametrize("path", [skcd.lasso_path, skcd.enet_path])
@pytest.mark.parametrize(("spread", "level"), [(1, 1e4), (0, 3), (0, 0)])
def test_a_path_on_uncentred_targets_has_every_alpha(path, spread, level):
    X, y = regression()
    alphas, coefs, gaps = path(X, spread * y + level, alphas=20)
    assert (np.diff(alphas) < 0).all()
    assert coefs.shape == (8, 20)
    assert np.isfinite(gaps).all()
    assert coefs.any(axis=0).tolist() == [False] + [level != 0] * 19


@each("unbounded")
def test_separable_classes(entry):
    X, _ = data_for(entry)
    y = X[:, 0] > 0.2
    model = entry.make(tol=1e-4, **entry.strength(1e-6)).fit(X, y)
    assert np.isfinite(model.coef_).all()
    assert_array_equal(model.predict(X), y)
    if entry.has("alpha"):
        with pytest.warns(UserWarning):
            assert np.isfinite(entry.make(alpha=0.0).fit(X, y).coef_).all()
