"""Searches, offsets and survival on Dask's local scheduler, against the same in memory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, ShuffleSplit

dask = pytest.importorskip("dask")

import dask.array as da  # noqa: E402
import dask.dataframe as dd  # noqa: E402
import pandas as pd  # noqa: E402
from dask_cases import (  # noqa: E402
    BUDGETS,
    CASES,
    LABELS,
    WEIGHTS,
    X,
    Y,
    assert_same_search,
    budget,
    case,
    chunked,
)

import skcd  # noqa: E402

_rng = np.random.default_rng(1)
OFFSET, STRATA = 0.5 * _rng.standard_normal(90), np.arange(90) % 3
COUNTS = _rng.poisson(np.exp(Y / 3 + OFFSET))
SPELLS = np.column_stack([np.ceil(5 * _rng.exponential(np.exp(-Y / 2))), _rng.random(90) < 0.8])
TASKS, CLASSES = np.column_stack([Y, X[:, 0] - Y]), np.digitize(Y, [0, 2])
NAMES = list("abcdefgh")
LIKELIHOODS = {
    "logistic": (skcd.SparseLogisticRegression(C=0.3, tol=1e-6), LABELS),
    "poisson": (skcd.SparsePoissonRegressor(0.1, tol=1e-6), COUNTS),
    "gamma": (skcd.SparseGammaRegressor(0.05, tol=1e-6), COUNTS + 0.5),
    "tweedie": (skcd.SparseTweedieRegressor(0.1, tol=1e-6), COUNTS),
    "cox": (skcd.SparseCoxRegressor(0.05, tol=1e-6), SPELLS),
}
SMALL = {"alphas": 4, "eps": 0.05, "cv": 2}


@pytest.fixture(autouse=True)
def local_scheduler():
    with dask.config.set(scheduler="sync"):
        yield


def lazy(vectors):
    return {name: chunked(values, 33) for name, values in vectors.items()}


def inputs_of(name):
    return {"offset": OFFSET} | ({"strata": STRATA} if name == "cox" else {})


@pytest.mark.parametrize("name", CASES)
def test_a_search_of_each_estimator(name):
    model, y = case(name, tol=1e-7)
    grid = {"alphas": [0.003, 0.1]} if name == "svm" else {}
    search, weights = skcd.PathSearchCV(model, **SMALL | grid), chunked(WEIGHTS, 20)
    assert_same_search(search, (chunked(), chunked(y, 33), weights), (X, y, WEIGHTS))


@pytest.mark.parametrize(
    ("search", "y"),
    [
        (skcd.ParallelElasticNetCV(l1_ratio=[0.3, 0.9], tol=1e-8, **SMALL), Y),
        (skcd.GroupLassoBCDCV(groups=2, tol=1e-8, **SMALL), TASKS),
        (
            skcd.SparseLogisticRegressionCV(Cs=[0.1, 1], cv=2, tol=1e-8, scoring="neg_log_loss"),
            CLASSES,
        ),
        (skcd.PathSearchCV(skcd.GroupLassoClassifier(groups=2, tol=1e-8), **SMALL), CLASSES),
        (skcd.linear_model.MultiTaskLassoCV(tol=1e-8, **SMALL), TASKS),
        (
            skcd.linear_model.LogisticRegressionCV(Cs=[0.01, 1], cv=2, tol=1e-8, scoring="roc_auc"),
            LABELS,
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_named_searches(search, y):
    data = chunked(chunks=(40, -1), storage="csc"), chunked(y, 33)
    found, expected = assert_same_search(search, data, (X, y))
    assert found.score(*data) == pytest.approx(expected.score(X, y), abs=1e-4)


@pytest.mark.parametrize("route", BUDGETS)
def test_a_search_is_scikit_learns_on_every_route(route):
    options = SMALL | {"cv": ShuffleSplit(2, test_size=0.3, random_state=0), "tol": 1e-9}
    with budget(route):
        search = skcd.linear_model.LassoCV(**options).fit(chunked(storage="csr"), Y)
    expected = linear_model.LassoCV(**options).fit(X, Y)
    assert search.alpha_ == pytest.approx(expected.alpha_)
    assert_allclose(search.mse_path_, expected.mse_path_, rtol=1e-3)


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_rounds_do_not_grow_with_the_strengths(scoring):
    few, many = (
        skcd.ParallelLassoCV(alphas=count, cv=3, scoring=scoring).fit(chunked(), Y).plan_.rounds
        for count in (20, 60)
    )
    assert few == many <= 3 * 3


def test_a_scorer_may_fetch_its_rows():
    def scorer(model, A, y):
        assert_allclose(model.predict(A), model.predict(np.asarray(A)))
        return -np.abs(np.asarray(A) @ model.coef_ - y).mean()

    splitter = ShuffleSplit(2, random_state=0)
    search = skcd.ParallelLassoCV(alphas=3, cv=splitter, scoring=scorer, tol=1e-10)
    assert_same_search(search, (chunked(storage="csr"), Y), (X, Y))


@pytest.mark.parametrize("route", BUDGETS)
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_likelihoods_with_offsets(name, route):
    (model, y), inputs = LIKELIHOODS[name], inputs_of(name)
    exact = clone(model).set_params(tol=1e-10).fit(X, y, WEIGHTS, **inputs)
    with budget(route):
        model = clone(model).set_params(tol=1e-4)
        model.fit(chunked(), chunked(y, 33), WEIGHTS, **lazy(inputs))
    assert -1e-9 <= model.objective_ - exact.objective_ <= model.dual_gap_ + 1e-9
    assert_allclose(model.coef_, exact.coef_, atol=0.02)


@pytest.mark.parametrize("name", ["logistic", "poisson", "cox"])
def test_predictions_and_scores_with_offsets(name):
    (model, y), inputs = LIKELIHOODS[name], inputs_of(name)
    model = clone(model).fit(X, y, **inputs)
    predict = getattr(model, "predict_proba", model.predict)
    for A in (chunked(), chunked(chunks=(40, 5), storage="csr")):
        found = predict(A, offset=chunked(OFFSET, 33))
        assert isinstance(found, da.Array)
        assert_allclose(found.compute(), predict(X, offset=OFFSET))
    assert_allclose(predict(X, offset=chunked(OFFSET, 33)), predict(X, offset=OFFSET))
    assert model.score(chunked(), y, **lazy(inputs)) == pytest.approx(model.score(X, y, **inputs))
    with pytest.raises(ValueError, match="offset has shape"):
        predict(chunked(), offset=OFFSET[1:])


@pytest.mark.parametrize(
    ("name", "scoring"),
    [("poisson", None), ("poisson", "neg_mean_poisson_deviance"), ("cox", None)],
)
def test_searches_with_offsets(name, scoring):
    (model, y), inputs = LIKELIHOODS[name], inputs_of(name)
    options = SMALL | {"cv": ShuffleSplit(2, test_size=0.3, random_state=0), "scoring": scoring}
    search = skcd.PathSearchCV(clone(model).set_params(tol=1e-9), **options)
    assert_same_search(search, (chunked(), y), (X, y), lazy(inputs), inputs)


def test_every_column_of_a_shuffled_frame_stays_with_its_row():
    table = pd.DataFrame(X, columns=NAMES).assign(
        time=SPELLS[:, 0], event=SPELLS[:, 1], offset=OFFSET, strata=STRATA, key=np.arange(90) % 7
    )
    rows = dd.from_pandas(table, npartitions=3).shuffle("key", shuffle_method="tasks")
    data, params = (
        [(each[NAMES], each[["time", "event"]]) for each in (rows, table)],
        [
            {"offset": each.offset, "strata": each.strata, "groups": each.key}
            for each in (rows, table)
        ],
    )
    model = skcd.SparseCoxRegressor(tol=1e-9)
    search = skcd.PathSearchCV(model, alphas=[0.3, 0.05], cv=GroupKFold(2))
    found, expected = assert_same_search(search, *data, *params)
    assert found.feature_names_in_.tolist() == NAMES
    for own in params:
        del own["groups"]
    assert found.score(*data[0], **params[0]) == pytest.approx(
        expected.score(*data[1], **params[1])
    )
    curves = [
        expected.predict_survival_function(A, [3], **own)
        for (A, _), own in zip(data, params, strict=True)
    ]
    assert_allclose(*np.sort(curves, axis=1))
    with pytest.raises(ValueError, match="X and offset cannot be matched"):
        model.fit(*data[0], offset=OFFSET)


def test_a_sparse_path():
    coefs = skcd.lasso_path(chunked(storage="csr"), Y, alphas=4, sparse=True, tol=1e-10)[1]
    expected = linear_model.lasso_path(X, Y, alphas=4, tol=1e-12)[1]
    assert_allclose(coefs.toarray(), expected, atol=1e-4)


@pytest.mark.parametrize("route", BUDGETS)
@pytest.mark.parametrize(
    "model",
    [
        skcd.Reweighted(skcd.ParallelLasso(0.2, tol=1e-7)),
        skcd.Relaxed(skcd.ParallelLasso(0.2, tol=1e-7), 0.5),
        skcd.PathSearchIC(skcd.ParallelLasso(tol=1e-7), alphas=4, eps=0.1),
        skcd.GroupLassoBCD(
            0.1, groups=[[0, 1, 2, 3], [2, 3, 4, 5, 6, 7]], overlap="latent", tol=1e-7
        ),
    ],
    ids=["reweighted", "relaxed", "criterion", "latent"],
)
def test_features_are_chosen_as_in_memory(model, route):
    with budget(route):
        lazy = clone(model).fit(chunked(), Y)
    assert_allclose(lazy.coef_, clone(model).fit(X, Y).coef_, atol=1e-3)
