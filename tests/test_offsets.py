"""An offset is a column whose coefficient is held at one, in fits, paths, searches and routing."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from catalogue import each, entries
from numpy.testing import assert_allclose
from problems import LAYOUTS, ROUTES, classes, data_for, integer_weights
from reference import NUMPY, _state, solution
from scipy.special import expit
from sklearn.base import clone
from sklearn.metrics import log_loss, mean_poisson_deviance
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcd

pytestmark = pytest.mark.filterwarnings("error")
TAKERS = [entry for entry in entries() if hasattr(entry.factory(), "set_predict_request")]
takers = pytest.mark.parametrize("entry", TAKERS, ids=[entry.name for entry in TAKERS])


def offsets(n):
    return np.random.default_rng(3).normal(0.5, 0.7, n)


def test_which_models_take_one():
    names = ["Logistic", "Poisson", "Gamma", "Tweedie", "Cox"]
    assert [name in entry.name for name, entry in zip(names, TAKERS, strict=True)] == [True] * 5


@each("bounds", "not quadratic", "not loss")
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
@pytest.mark.parametrize("layout", ["C", "csr"])
def test_it_is_a_column_held_at_one(entry, route, layout):
    X, y = data_for(entry, *ROUTES[route])
    offset, weights, size = offsets(len(y)), integer_weights(len(y)), X.shape[1]
    limits = [np.append(np.full(size, side), 1) for side in (-np.inf, np.inf)]
    expected = entry.make(bounds=limits, penalty_weights=np.append(np.ones(size), 0))
    expected.fit(joined := np.column_stack([X, offset]), y, weights)
    model = entry.make().fit(LAYOUTS[layout](X), y, weights, offset)
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-9)
    assert_allclose(model.predict(X, offset), expected.predict(joined), rtol=1e-3, atol=1e-3)
    assert model.score(X, y, weights, offset) == pytest.approx(
        expected.score(joined, y, weights), abs=1e-4
    )


@takers
@pytest.mark.parametrize("l1_ratio", [1.0, 0.0])
@pytest.mark.parametrize("solver", ["pcdm", "approx", "variable_metric"])
def test_every_solver_has_a_true_gap(entry, solver, l1_ratio):
    X, y = data_for(entry)
    offset, best = offsets(40), entry.make(l1_ratio=l1_ratio)
    best.fit(X, y, offset=offset)
    model = entry.make(l1_ratio=l1_ratio, solver=solver, tol=1e-6).fit(X, y, offset=offset)
    (params, _, targets, weights), (coef, intercept) = (
        _state(entry, model, X, y, None),
        solution(model),
    )
    scores = X @ coef + intercept + offset
    assert model.objective_ == pytest.approx(
        entry.objective(NUMPY, params, coef, scores, targets, weights)
    )
    assert (model.history_["objective"] - best.objective_ <= model.history_["gap"]).all()
    assert best.objective_ <= model.objective_ + best.dual_gap_


def test_an_exposure_is_a_weight_on_a_rate():
    X, y = data_for(TAKERS[1])
    exposure = np.exp(offsets(40))
    model = skcd.SparsePoissonRegressor(0.05).fit(X, y, offset=np.log(exposure))
    rates = skcd.SparsePoissonRegressor(0.05 / exposure.mean()).fit(X, y / exposure, exposure)
    assert_allclose(model.predict(X), rates.predict(X), rtol=1e-6)


def test_it_is_added_to_the_log_odds():
    (X, y), offset = classes(2), offsets(40)
    model = skcd.SparseLogisticRegression().fit(X, y, offset=pd.Series(offset))
    scores = model.decision_function(X) + offset
    assert_allclose(model.decision_function(X, offset), scores)
    assert_allclose(model.predict_proba(X, offset)[:, 1], expit(scores))
    assert_allclose(model.predict_log_proba(X, offset)[:, 0], np.log(expit(-scores)))
    assert (model.predict(X, offset) == (scores > 0)).all()
    assert model.score(X, y, offset=offset) == np.mean(y == (scores > 0))


def test_classes_that_only_the_offset_separates_have_a_minimiser():
    X, y = classes(2)
    X, y = np.vstack([X, X]), np.append(y, 1 - y)
    assert skcd.SparseLogisticRegression(np.inf).fit(X, y, offset=6.0 * y - 3).converged_


@takers
def test_a_path_starts_where_the_offset_leaves_zeros(entry):
    X, y = data_for(entry)
    offset = 2 * X[:, 0]
    path = skcd.regularization_path(entry.make(), X, y, alphas=3, eps=0.8, offset=offset)
    assert [coef.any() for coef in path.coefs] == [False, True, True]
    last = entry.make(**{path.param_name: path.alphas[-1]}).fit(X, y, offset=offset)
    assert_allclose(path.coefs[-1], last.coef_, atol=1e-5)


@pytest.mark.parametrize(
    ("entry", "scoring", "metric"),
    [
        (TAKERS[0], "neg_log_loss", lambda m, X, y, o: -log_loss(y, m.predict_proba(X, o))),
        (
            TAKERS[1],
            "neg_mean_poisson_deviance",
            lambda m, X, y, o: -mean_poisson_deviance(y, m.predict(X, o)),
        ),
        *[(entry, None, lambda m, X, y, o: m.score(X, y, offset=o)) for entry in TAKERS],
    ],
)
def test_a_search_fits_and_scores_with_it(entry, scoring, metric):
    (X, y), offset, strength = data_for(entry, 90), offsets(90), entry.strength(1)
    search = skcd.PathSearchCV(entry.make(), alphas=[*strength.values()], scoring=scoring)
    search.set_params(cv=KFold(3)).fit(X, y, offset=offset)
    scores = [
        metric(entry.make().fit(X[a], y[a], offset=offset[a]), X[b], y[b], offset[b])
        for a, b in KFold(3).split(X)
    ]
    assert search.best_score_ == pytest.approx(np.mean(scores), abs=1e-5)
    expected = entry.make().fit(X, y, offset=offset)
    assert_allclose(search.predict(X, offset=offset), expected.predict(X, offset), atol=1e-4)
    assert search.score(X, y, offset=offset) == pytest.approx(expected.score(X, y, offset=offset))


def asking(model):
    for method in ("fit", "predict", "score"):
        getattr(model, f"set_{method}_request")(offset=True)
    return model


@takers
@pytest.mark.parametrize("wrapping", ["none", "inside", "outside"])
def test_routing_through_a_pipeline(entry, wrapping):
    (X, y), offset = data_for(entry, 60), offsets(60)
    scaled = StandardScaler().fit_transform(X)
    with sklearn.config_context(enable_metadata_routing=True):
        model = entry.make() if wrapping == "outside" else asking(entry.make())
        if wrapping != "none":
            model = skcd.PathSearchCV(model, alphas=3, eps=0.1, cv=2)
        model = asking(model) if wrapping == "outside" else model
        expected = clone(model).fit(scaled, y, offset=offset)
        pipeline = make_pipeline(StandardScaler(), model).fit(X, y, offset=offset)
        assert_allclose(pipeline.predict(X, offset=offset), expected.predict(scaled, offset=offset))
    assert not np.allclose(expected.coef_, clone(model).fit(scaled, y).coef_)


def test_routing_through_a_grid_search():
    (X, y), offset, alphas = data_for(TAKERS[1], 90), offsets(90), [0.3, 0.03]
    with sklearn.config_context(enable_metadata_routing=True):
        theirs = GridSearchCV(asking(TAKERS[1].make()), {"alpha": alphas}, cv=3)
        theirs.fit(X, y, offset=offset)
    ours = skcd.PathSearchCV(TAKERS[1].make(), alphas=alphas, cv=3).fit(X, y, offset=offset)
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, theirs)), atol=1e-6)


def test_the_logistic_search_takes_it():
    (X, y), offset = classes(2, 60), offsets(60)
    search = skcd.SparseLogisticRegressionCV(Cs=[1.0], cv=2).fit(X, y, offset=offset)
    expected = skcd.SparseLogisticRegression().fit(X, y, offset=offset)
    assert_allclose(search.predict_proba(X, offset=offset), expected.predict_proba(X, offset))


@takers
@pytest.mark.parametrize(
    ("offset", "message"),
    [(np.ones(3), "offset has shape"), (np.full(40, -np.inf), "offset contains infinity")],
)
def test_a_bad_offset(entry, offset, message):
    X, y = data_for(entry)
    with pytest.raises(ValueError, match=message):
        entry.make().fit(X, y, offset=offset)
    with pytest.raises(ValueError, match=message):
        entry.make().fit(X, y).predict(X, offset)


def test_where_it_has_no_meaning():
    (X, y), offset = classes(3), offsets(40)
    with pytest.raises(ValueError, match="two classes"):
        skcd.SparseLogisticRegression().fit(X, y, offset=offset)
    with pytest.raises(ValueError, match="two classes"):
        skcd.SparseLogisticRegression().fit(X, y).predict(X, offset)
    with pytest.raises(ValueError, match="ParallelLasso takes no offset"):
        skcd.regularization_path(skcd.ParallelLasso(), X, y, offset=offset)
    with pytest.raises(ValueError, match="ParallelLasso takes no offset"):
        skcd.ParallelLassoCV().fit(X, y, offset=offset)
    with pytest.raises(ValueError, match="takes no strata"):
        skcd.PathSearchCV(skcd.SparsePoissonRegressor()).fit(X, y, strata=y)
