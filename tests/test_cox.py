"""Cox's model. The catalogue adds the tests that all estimators take, without censoring."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, integer_weights, regression
from scipy.optimize import minimize
from scipy.special import entr
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks
from survival import cumulative_hazards, cvxpy_partial_loss, partial_loss, risk_terms, spells

import skcd
from skcd import SparseCoxRegressor

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
both_rules = pytest.mark.parametrize("ties", ["efron", "breslow"])


def study(n=60, features=(), n_times=12, seed=0):
    """Return X, y and the keywords of ``fit``. Some events share their time."""
    rng, (X, signal) = np.random.default_rng(seed), regression(n, 6, seed=seed)
    stops = np.ceil(rng.exponential(np.exp(-signal / 2)).argsort().argsort() / n * n_times + 0.01)
    starts = [stops - rng.integers(1, n_times, n)] * ("starts" in features)
    options = {
        "sample_weight": rng.uniform(0.2, 3, n) if "real" in features else None,
        "offset": rng.normal(size=n) if "offset" in features else None,
        "strata": rng.choice(["north", "south", "east"], n) if "strata" in features else None,
    }
    if "integer" in features:
        options["sample_weight"] = integer_weights(n)
    return X, np.column_stack([*starts, stops, rng.random(n) < 0.7]), options


def mean_loss(X, y, options, ties):
    """Return the terms of the likelihood, and the function of the coefficients that they make."""
    weights, offset = options.get("sample_weight"), options.get("offset")
    weights = np.ones(len(y)) if weights is None else weights
    terms = risk_terms(y, weights / 1.0, options.get("strata"), ties)

    def scores(w):
        return X @ w + (0 if offset is None else offset)

    return terms, scores, weights.sum()


FEATURES = ["", "real", "integer", "starts", "strata", "offset", "real starts strata offset"]
variants = pytest.mark.parametrize("features", FEATURES)


@parametrize_with_checks([SparseCoxRegressor(0.001, l1_ratio=0.5, standardize=True)])
def test_estimator_checks_away_from_the_defaults(estimator, check):
    check(estimator)


@both_rules
@variants
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5, 0.0])
def test_optimum_and_gap(ties, features, l1_ratio):
    X, y, options = study(features=features)
    terms, scores, total = mean_loss(X, y, options, ties)
    factors, w = np.array([0, 1, 1, 2, 1, 1.0]), cp.Variable(6)
    penalty = 0.03 * factors @ (l1_ratio * cp.abs(w) + (1 - l1_ratio) / 2 * cp.square(w))
    loss, cones = cvxpy_partial_loss(terms, scores(w))
    cp.Problem(cp.Minimize(loss / total + penalty), cones).solve(cp.CLARABEL)

    def objective(coef):
        w.value = coef
        return partial_loss(terms, scores(coef)) / total + penalty.value

    best = objective(w.value)
    for layout, solver, tol in [
        ("C", "auto", 1e-9),
        ("csr", "pcdm", 1e-2),
        ("csc", "approx", 1e-6),
    ]:
        model = SparseCoxRegressor(0.03, l1_ratio=l1_ratio, penalty_weights=factors, ties=ties)
        model.set_params(solver=solver, tol=tol).fit(LAYOUTS[layout](X), y, **options)
        assert model.objective_ == pytest.approx(objective(model.coef_), rel=1e-12)
        assert model.objective_ - best <= model.dual_gap_ <= tol * model.objective_
        assert model.objective_ == pytest.approx(best, rel=tol + 1e-6)


@both_rules
@variants
def test_without_a_penalty(ties, features):
    X, y, options = study(features=features)
    terms, scores, _ = mean_loss(X, y, options, ties)
    expected = minimize(lambda w: partial_loss(terms, scores(w)), np.zeros(6), jac="3-point")
    model = SparseCoxRegressor(0.0, ties=ties).fit(X, y, **options)
    assert_allclose(model.coef_, expected.x, atol=1e-5)
    assert np.isnan(model.dual_gap_)


@pytest.mark.parametrize("size", [33, 700, 40_000])
def test_many_ties_are_summed_to_rounding(size):
    """Beyond a few, Efron's terms are summed by a series."""
    X, y, _ = study(12, n_times=3)
    options = {"sample_weight": np.resize([size, 1, 3], 12)}
    terms, scores, total = mean_loss(X[:, :2], y, options, "efron")
    model = SparseCoxRegressor(0.0).fit(X[:, :2], y, **options)
    assert model.objective_ == pytest.approx(
        partial_loss(terms, scores(model.coef_)) / total, 1e-13
    )
    for step in 1e-4 * np.eye(2):
        up, down = (partial_loss(terms, scores(model.coef_ + s)) / total for s in (step, -step))
        assert abs(up - down) < 1e-11


@both_rules
@variants
@pytest.mark.parametrize("n_times", [3, 60])
def test_the_gap_is_true_near_the_optimum_and_far_from_it(ties, features, n_times):
    X, y, options = study(features=features, n_times=n_times)
    best = SparseCoxRegressor(0.05, ties=ties, tol=1e-12).fit(X, y, **options)
    rng = np.random.default_rng(0)
    for distance in np.geomspace(1e-4, 1, 9):
        model = SparseCoxRegressor(0.05, ties=ties, warm_start=True)
        model.coef_ = best.coef_ * (1 + distance * rng.normal(size=6))
        history = model.fit(X, y, **options).history_
        assert (history["objective"] - history["gap"] <= best.objective_ + 1e-13).all()


def test_the_gap_is_that_of_the_exact_dual_without_ties():
    """Scaled slopes mix each risk set's distribution with its event, and the dual is an entropy."""
    X, _ = regression(50, 6)
    times, alpha = np.arange(50.0), 0.05
    history = SparseCoxRegressor(alpha).fit(X, times).history_
    chances = np.triu(np.ones((50, 50))) / np.arange(50, 0, -1)[:, None]
    scale = alpha / np.abs(X.T @ (chances.sum(axis=0) - 1) / 50).max()
    assert scale < 1
    dual = entr(scale * chances + (1 - scale) * np.eye(50)).sum() / 50
    assert_allclose(history["objective"][0] - history["gap"][0], dual, rtol=1e-10)


def test_huge_integer_weights_cost_nothing():
    X, y, _ = study()
    one, other = (SparseCoxRegressor().fit(X, y, np.full(60, size)) for size in (1e9, 1e15))
    assert_allclose(one.coef_, other.coef_, atol=1e-6)


@both_rules
def test_integer_weights_are_repeated_rows(ties):
    X, y, options = study(features="integer starts")
    weights = options["sample_weight"]
    repeated = X.repeat(weights, axis=0), y.repeat(weights, axis=0)
    model = SparseCoxRegressor(ties=ties).fit(X, y, weights)
    expected = SparseCoxRegressor(ties=ties).fit(*repeated)
    assert_allclose(model.coef_, expected.coef_, atol=1e-7)
    assert model.objective_ == pytest.approx(expected.objective_)
    assert model.score(X, y, weights) == pytest.approx(expected.score(*repeated))
    assert_allclose(*(m.predict_survival_function(X, [2, 7]) for m in (model, expected)), atol=1e-7)


@both_rules
def test_cutting_a_spell_in_two_changes_nothing(ties):
    X, y, _ = study(200, n_times=150)
    cuts = y[:, 0] * np.random.default_rng(1).random(200)
    early, late = np.column_stack([0 * cuts, cuts, 0 * cuts]), np.column_stack([cuts, y])
    model = SparseCoxRegressor(0.005, ties=ties, tol=1e-12)
    expected = model.fit(X, y).coef_
    model.set_params(alpha=0.0025).fit(np.vstack([X, X]), np.vstack([early, late]))
    assert_allclose(model.coef_, expected, atol=1e-6)


@pytest.mark.parametrize("features", ["", "starts"])
def test_risks_far_apart_neither_overflow_nor_cancel(features):
    """Samples that have left, or are yet to come, would drown the others in a running sum."""
    X, y, options = study(features=features)
    options["offset"] = -900.0 * y[:, -2] * (-1 if features else 1) + 5000
    terms, scores, total = mean_loss(X, y, options, "efron")
    model = SparseCoxRegressor(0.01, tol=1e-10).fit(X, y, **options)
    expected = partial_loss(terms, scores(model.coef_)) / total + 0.01 * np.abs(model.coef_).sum()
    assert model.objective_ == pytest.approx(expected, rel=1e-11)
    assert np.isfinite(model.log_hazards_).all()


def test_every_form_of_y():
    X, y, _ = study()
    time, event = y.T
    expected = SparseCoxRegressor().fit(X, y)
    forms = [
        y.tolist(),
        pd.DataFrame({"days": time.astype(int), "died": event == 1}),
        np.column_stack([np.zeros(60), y]),
        np.rec.fromarrays([event == 1, time], names="status,days"),
        np.rec.fromarrays([time * 0, time, event == 1], names="start,stop,event"),
    ]
    for form in forms:
        assert_allclose(SparseCoxRegressor().fit(X, form).coef_, expected.coef_, atol=1e-9)
        assert expected.score(X, form) == expected.score(X, y)
    uncensored = SparseCoxRegressor().fit(X, np.column_stack([time, np.ones(60)]))
    assert_array_equal(SparseCoxRegressor().fit(X, time).coef_, uncensored.coef_)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([[1, 0], [2, 0], [3, 0]], {}, "no event"),
        ([[1, 1], [2, 0], [3, 0]], {"sample_weight": [0, 1, 1]}, "no event"),
        ([[0, 1, 1], [3, 2, 1], [0, 3, 0]], {}, "row 1 of y has start 3.0 and stop 2.0"),
        ([[1, 5], [1, 2], [0, 3]], {}, "last column .* row 0 has 5"),
        (np.ones((3, 4)), {}, "4 columns"),
        (np.zeros(3, "f8,f8"), {}, "boolean field"),
        ([[1, 1], [np.nan, 1], [3, 0]], {}, "NaN"),
        ([1, 2, 3], {"strata": [1, 2]}, "strata has shape"),
        ([1, 2, 3], {"strata": [1, np.nan, 2]}, "no label for sample 1"),
        ([1, 2, 3], {"strata": ["a", None, "b"]}, "labels of one kind"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        SparseCoxRegressor().fit(np.eye(3), y, **options)


@variants
def test_concordance(features):
    X, y, options = study(features=features)
    model = SparseCoxRegressor(0.05).fit(X, y, **options)
    X = X.round()  # which ties some risks
    risks, (start, stop, event) = model.predict(X, options["offset"]), spells(y)
    outlives = (stop[:, None] < stop) | ((stop[:, None] == stop) & ~event)
    pairs = 1.0 * (event[:, None] & outlives & (start < stop[:, None]))
    if options["strata"] is not None:
        pairs *= options["strata"][:, None] == options["strata"]
    if options["sample_weight"] is not None:
        pairs *= np.outer(options["sample_weight"], options["sample_weight"])
    expected = np.sum(pairs * (1 + np.sign(risks[:, None] - risks))) / pairs.sum() / 2
    assert model.score(X, y, **options) == pytest.approx(expected)
    assert model.score(X, y * np.append(np.ones(y.shape[1] - 1), 0)) == 0.5


@both_rules
@variants
def test_survival_curves(ties, features):
    X, y, options = study(features=features)
    terms, scores, _ = mean_loss(X, y, options, ties)
    model = pickle.loads(pickle.dumps(SparseCoxRegressor(ties=ties).fit(X, y, **options)))
    times, f = [7, -1, 1, 2.5, 99], scores(model.coef_)
    strata = np.zeros(60) if options["strata"] is None else options["strata"]
    hazards = np.array([cumulative_hazards(terms, f, stratum, times) for stratum in strata])
    curves = model.predict_survival_function(X, times, options["offset"], options["strata"])
    assert_allclose(curves, np.exp(-hazards * np.exp(f)[:, None]), atol=1e-12)


def test_survival_curves_need_the_strata_of_the_fit():
    X, y, options = study(features="strata")
    model = SparseCoxRegressor().fit(X, y, **options)
    with pytest.raises(ValueError, match="fitted with them"):
        model.predict_survival_function(X, [1])
    with pytest.raises(ValueError, match="west"):
        model.predict_survival_function(X[:2], [1], strata=["north", "west"])
    with pytest.raises(ValueError, match="fitted with them"):
        model.fit(X, y).predict_survival_function(X, [1], strata=options["strata"])


def test_a_column_that_orders_the_events():
    times = np.arange(20.0)
    with pytest.warns(ConvergenceWarning, match="no minimiser"):
        model = SparseCoxRegressor(0.0).fit(times[:, None], times)
    assert np.isfinite(model.coef_).all()


def test_a_free_column_that_only_censored_samples_have():
    X, y, _ = study()
    X[:, 0] = (y[:, 1] == 0) * (np.arange(60) % 2)
    model = SparseCoxRegressor(0.02, penalty_weights=[0, 1, 1, 1, 1, 1], tol=1e-8).fit(X, y)
    rest = X[:, 0] == 0
    expected = SparseCoxRegressor(0.02 / rest.mean()).fit(X[rest, 1:], y[rest])
    assert_allclose(model.coef_[1:], expected.coef_, atol=1e-4)


@pytest.mark.parametrize("scoring", [None, lambda model, X, y: model.score(X, y)])
def test_a_search_passes_strata_and_offsets_on(scoring):
    X, y, options = study(90, "starts strata offset")
    alphas, inputs = [0.1, 0.01], {name: options[name] for name in ("offset", "strata")}
    search = skcd.PathSearchCV(SparseCoxRegressor(tol=1e-10), alphas=alphas, cv=3, scoring=scoring)
    search.fit(X, y, **inputs)
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        own, other = ({name: each[rows] for name, each in inputs.items()} for rows in (train, test))
        models = [SparseCoxRegressor(a, tol=1e-10).fit(X[train], y[train], **own) for a in alphas]
        expected = [model.score(X[test], y[test], **other) for model in models]
        assert_allclose(search.cv_results_[f"split{fold}_test_score"], expected)
    assert search.predict_survival_function(X, [1, 2], **inputs).shape == (90, 2)


def test_a_fold_without_events():
    X, y, _ = study()
    y[20:, 1] = 0
    search = skcd.PathSearchCV(SparseCoxRegressor(), alphas=3, cv=3, store_paths=True).fit(X, y)
    assert not search.coefs_paths_[0].any()
    assert_array_equal(search.cv_results_["mean_test_score"], 0.5)


def test_grid_search_on_a_structured_array():
    X, y, _ = study(90)
    records = np.rec.fromarrays([y[:, 1] == 1, y[:, 0]], names="event,time")
    theirs = GridSearchCV(SparseCoxRegressor(), {"alpha": [0.1, 0.01]}, cv=3).fit(X, records)
    ours = skcd.PathSearchCV(SparseCoxRegressor(), alphas=[0.1, 0.01], cv=3).fit(X, records)
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, theirs)))


@pytest.mark.parametrize("seed", range(3))
def test_the_rounding_of_long_risk_sets_does_not_hold_up_the_last_steps(seed):
    """On rare indicators most samples have the same risk, so their errors add up."""
    rng = np.random.default_rng(seed)
    X = 1.0 * (rng.random((8000, 10)) < 0.01)
    times = 0.01 + rng.exponential(np.exp(-X[:, :5].sum(axis=1))).round(2)
    y = np.c_[times, rng.random(8000) < 0.7]
    path = skcd.regularization_path(
        SparseCoxRegressor(tol=1e-10), X, y, alphas=np.geomspace(5e-3, 1e-4, 12)
    )
    assert path.n_iters.max() < 60
