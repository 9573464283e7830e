"""Fits reach CVXPY's optimum, and ``dual_gap_`` is never below the true error."""

import numpy as np
import pytest
from catalogue import CATALOGUE, each, entries
from problems import LAYOUTS, ROUTES, data_for, integer_weights, penalty_weights, regression
from reference import assert_optimal, objective, optimum
from sklearn.linear_model import Lasso

import skcd

ESO_RULES = ["auto", "max_degree", "row_degree", "spectral", "row_norm", "deflated"]
METHODS = [
    (solver, sampling)
    for solver in ("auto", "pcdm", "approx")
    for sampling in ("auto", "nice", "shuffle", "cyclic")
    if (solver, sampling) != ("approx", "cyclic")
]
VARIANTS = {
    "plain": [],
    "weights": ["weights"],
    "no_intercept": ["fit_intercept"],
    "positive": ["positive"],
    "penalty_weights": ["penalty_weights"],
    "everything": ["weights", "positive", "penalty_weights"],
}
CASES = [
    pytest.param(entry, route, features, id=f"{entry.name}-{route}-{variant}")
    for entry in CATALOGUE
    for route in ROUTES
    for variant, features in VARIANTS.items()
    if (variant == "everything" or all(name == "weights" or entry.has(name) for name in features))
    and not (variant == "no_intercept" and "intercept_scaling" in entry.params)
    and (route == "small" or entry.has("thorough") or variant in ("plain", "everything"))
    and (route != "threaded" or (variant == "everything" and entry.has("quadratic")))
]


def is_safe(entry, solver, eso):
    """Losses that grow exponentially are smooth only in the maximum norm, which has one rule."""
    is_bounded = entry.has("not weak_learner") and entry.has("not counts")
    return is_bounded or solver == "auto" or eso in ("auto", "max_degree")


@pytest.mark.parametrize(("entry", "route", "features"), CASES)
def test_optimum_and_gap(entry, route, features):
    X, y = data_for(entry, *ROUTES[route])
    weights = integer_weights(len(y)) / 2 if "weights" in features else None
    values = {
        "fit_intercept": False,
        "positive": True,
        "penalty_weights": penalty_weights(X.shape[1]),
    }
    params = {name: value for name, value in values.items() if name in features and entry.has(name)}
    # Small problems are solved to rounding level by "auto", which would hide a false gap.
    runs = [("auto", 1e-1), ("auto", 1e-10)]
    if (
        route == "small"
        or entry.has("quadratic")
        or (route == "working_set" and entry.has("not smoothed"))
    ):
        runs.append(("pcdm", 1e-2 if entry.has("smoothed") else 1e-1))
        params["max_iter"] = 10**6  # pcdm takes short steps on a smoothed maximum
    for layout in LAYOUTS if entry.has("thorough") else ["C", "csc"] if features else ["F", "csr"]:
        given = LAYOUTS[layout](X)
        for solver, tol in runs:
            model = entry.make(
                solver=solver, tol=tol, n_jobs=1 + (route == "threaded"), **params
            ).fit(given, y, weights)
            assert_optimal(entry, model, X, y, weights)


@pytest.mark.parametrize(
    ("entry", "solver", "sampling", "eso"),
    [
        pytest.param(entry, *method, eso, id="-".join([entry.name, *method, eso]))
        for entry in entries("not smoothed", variants=True)
        for i, method in enumerate(METHODS)
        for j, eso in enumerate(ESO_RULES)
        if (entry.has("thorough") or i % len(ESO_RULES) == j) and is_safe(entry, method[0], eso)
    ],
)
def test_every_method_with_parallel_updates(entry, solver, sampling, eso):
    X, y = data_for(entry, 50, 14, 0.4)
    for layout, weights, tol in [("F", None, 1e-2), ("csr", integer_weights(50), 1e-8)]:
        model = entry.make(solver=solver, sampling=sampling, eso=eso, tau=4, tol=tol)
        assert_optimal(entry, model.fit(LAYOUTS[layout](X), y, weights), X, y, weights)
        asked = {"solver": solver, "sampling": sampling, "eso": eso, "tau": 4}
        assert all(value in ("auto", model.plan_[name]) for name, value in asked.items())
        assert model.plan_.beta >= 1


@each("smoothed")
@pytest.mark.parametrize("tau", [1, 3])
@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_explicit_solvers_on_smoothed_losses(entry, solver, tau):
    """The passes grow with 1 / tol or faster, so the problem is small."""
    X, y = data_for(entry, 24, 5)
    for layout, weights, tol in [("F", None, 1e-3), ("csr", integer_weights(24), 1e-2)]:
        model = entry.make(solver=solver, tau=tau, tol=tol, max_iter=10**6)
        assert_optimal(entry, model.fit(LAYOUTS[layout](X), y, weights), X, y, weights)
        assert model.plan_.solver == solver


@each("not smoothed")
@pytest.mark.parametrize("eso", ESO_RULES)
@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_all_of_many_correlated_columns_at_once(entry, solver, eso):
    """Steps that ignored the coupling would diverge here."""
    X, y = data_for(entry, 40, 8, 1.0, correlation=0.8)
    model = entry.make(solver=solver, eso=eso, tau=1000, working_set=False, tol=1e-4)
    if is_safe(entry, solver, eso):
        assert_optimal(entry, model.fit(X, y), X, y)
    else:
        with pytest.raises(ValueError, match=f"{eso}.*max_degree"):
            model.fit(X, y)


@each("not quadratic")
def test_two_threads_reach_the_optimum_of_one(entry):
    X, y = regression(*ROUTES["threaded"])
    one, two = (entry.make(n_jobs=n, tol=1e-3).fit(X, entry.targets(y)) for n in (1, 2))
    assert two.objective_ == pytest.approx(objective(entry, two, X, entry.targets(y)))
    assert -one.dual_gap_ <= two.objective_ - one.objective_ <= two.dual_gap_


@each("quadratic")
@pytest.mark.parametrize("layout", ["F", "csr"])
@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_parallel_updates_on_threads(entry, solver, layout):
    X, y = data_for(entry, *ROUTES["threaded"])
    model = entry.make(solver=solver, tau=4, n_jobs=2, working_set=False, tol=1e-4)
    assert_optimal(entry, model.fit(LAYOUTS[layout](X), y), X, y)
    assert model.plan_.tau == 4


@pytest.mark.parametrize("layout", LAYOUTS)
def test_wide_threaded_lasso(layout):
    X, y = regression(250, 3000, 0.85)
    model = skcd.ParallelLasso(0.1, tol=1e-10, n_jobs=2).fit(LAYOUTS[layout](X), y)
    expected = Lasso(0.1, tol=1e-10, max_iter=10_000).fit(X, y)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-5)


@pytest.mark.parametrize("tol", [1e-1, 1e-9])
@pytest.mark.parametrize("route", ["working_set", "tall"])
def test_gaps_along_a_path(route, tol):
    entry = next(entry for entry in CATALOGUE if entry.factory is skcd.ParallelElasticNet)
    X, y = regression(*ROUTES[route])
    weights = integer_weights(len(y))
    params = {"l1_ratio": 0.9, "penalty_weights": penalty_weights(X.shape[1])}
    path = skcd.enet_path(X, y, alphas=4, eps=0.02, tol=tol, sample_weight=weights, **params)
    for alpha, coef, gap in zip(path[0], path[1].T, path[2], strict=True):
        problem = entry.make(alpha=alpha, fit_intercept=False, **params)
        value = objective(entry, problem, X, y, weights, at=(coef, 0.0))
        error = value - optimum(entry, problem, X, y, weights)
        assert error - 1e-13 * value <= gap <= tol * value + 1e-12
