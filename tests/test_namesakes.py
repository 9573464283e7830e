"""``skcd.linear_model`` and ``skcd.svm``, each held against its namesake in scikit-learn."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
import sklearn.linear_model
import sklearn.svm
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, integer_weights, regression
from scipy.special import logsumexp
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GroupKFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import skcd
from skcd import linear_model, svm

OURS = {name: getattr(module, name) for module in (linear_model, svm) for name in module.__all__}
CLASSES = [name for name in OURS if not name.endswith("_path")]
as_in_1_9 = pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="follows scikit-learn 1.9"
)


def theirs(name):
    return getattr(sklearn.svm if name.startswith("LinearSV") else sklearn.linear_model, name)


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return call(*arguments, **options)


def data_for(name, n_classes=2, shape=(60, 6)):
    X, y = regression(*shape)
    if name.startswith(("Logistic", "LinearSVC")):
        return X, np.array(["a", "b", "c"])[classes(n_classes, *shape)[1]]
    if name.startswith("MultiTask"):
        return X, np.column_stack([y, X[:, 0] - y / 2])
    return X, np.exp(y / 4) if name.startswith(("Poisson", "Gamma", "Tweedie")) else y


def signature(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


@as_in_1_9
@pytest.mark.parametrize("name", OURS)
def test_signatures_are_scikit_learns(name):
    assert signature(OURS[name]) == signature(theirs(name))
    members = dir(theirs(name)) if name in CLASSES else []
    for member in (m for m in members if m[0] != "_" and m != "param"):
        assert hasattr(OURS[name], member), member
        if callable(original := getattr(theirs(name), member)) and not member.startswith("set_"):
            assert signature(getattr(OURS[name], member)) == signature(original), member


def small(name):
    grid = {"Cs": 3} if name == "LogisticRegressionCV" else {"alphas": 4}
    return OURS[name](**grid, cv=3) if name.endswith("CV") else OURS[name]()


@parametrize_with_checks(
    [small(name) for name in CLASSES]
    + [
        linear_model.LogisticRegression(solver="liblinear", l1_ratio=1),
        linear_model.TweedieRegressor(power=1.5),
        svm.LinearSVC(penalty="l1"),
        svm.LinearSVC(loss="hinge"),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("name", OURS)
def test_pickles_hold_the_public_name(name):
    module = "skcd.svm" if name.startswith("LinearSV") else "skcd.linear_model"
    stored = pickle.dumps(small(name).fit(*data_for(name)) if name in CLASSES else OURS[name])
    assert module.encode() in stored
    assert b"_estimators" not in stored
    loaded = pickle.loads(stored)
    assert (type(loaded) if name in CLASSES else loaded) is OURS[name]


LIBLINEAR, SAGA = {"solver": "liblinear"}, {"solver": "saga"}
GRID = {"cv": 3, "scoring": "neg_log_loss"}
VARIANTS = [
    *(
        (name, {}, 2)
        for name in CLASSES
        if name not in ("LogisticRegressionCV", "QuantileRegressor")
    ),
    ("Lasso", {"alpha": 0.1, "positive": True}, 0),
    ("Lasso", {"alpha": 0.1, "fit_intercept": False, "precompute": True}, 0),
    ("ElasticNet", {"alpha": 0.1, "l1_ratio": 0.0, "selection": "random"}, 0),
    ("MultiTaskLasso", {"alpha": 0.1, "fit_intercept": False}, 0),
    ("LassoCV", {"alphas": [0.01, 1, 0.1], "positive": True}, 0),
    ("ElasticNetCV", {"l1_ratio": [0.2, 0.9], "alphas": 5}, 0),
    ("MultiTaskElasticNetCV", {"l1_ratio": [0.2, 0.9], "alphas": 5, "fit_intercept": False}, 0),
    ("LogisticRegression", {"class_weight": "balanced"}, 3),
    ("LogisticRegression", {"class_weight": {"a": 3}, "fit_intercept": False}, 2),
    ("LogisticRegression", {"C": np.inf}, 2),
    ("LogisticRegression", {"penalty": None}, 2),
    ("LogisticRegression", {"penalty": "l1", **SAGA}, 2),
    ("LogisticRegression", {"l1_ratio": 0.4, **SAGA}, 3),
    ("LogisticRegression", {"intercept_scaling": 0.3, **LIBLINEAR}, 2),
    ("LogisticRegression", {"l1_ratio": 1, "intercept_scaling": 3, **LIBLINEAR}, 2),
    ("LogisticRegressionCV", {"Cs": [1, 0.1, 10], **GRID}, 2),
    ("LogisticRegressionCV", {"Cs": [0.1, 1], "class_weight": "balanced", **GRID}, 3),
    ("LogisticRegressionCV", {"Cs": [0.1, 3, 1], "refit": False, **GRID}, 3),
    ("LogisticRegressionCV", {"Cs": [0.1, 1], "fit_intercept": False, "cv": 3}, 2),
    ("LogisticRegressionCV", {"Cs": [0.5, 2], "l1_ratios": [0.2, 0.8], **GRID, **SAGA}, 2),
    ("LogisticRegressionCV", {"Cs": [0.1, 1], "use_legacy_attributes": False, **GRID}, 3),
    ("LogisticRegressionCV", {"Cs": [0.5, 2], "l1_ratios": [1], **GRID, **LIBLINEAR}, 2),
    ("QuantileRegressor", {"alpha": 0.02, "quantile": 0.3}, 0),
    ("PoissonRegressor", {"alpha": 0.0}, 0),
    ("TweedieRegressor", {"power": 1.5, "alpha": 0.1, "solver": "newton-cholesky"}, 0),
    ("TweedieRegressor", {"link": "log", "fit_intercept": False}, 0),
    ("LinearSVC", {"class_weight": {"a": 3}, "intercept_scaling": 0.2}, 3),
    ("LinearSVC", {"loss": "hinge", "fit_intercept": False}, 2),
    ("LinearSVC", {"penalty": "l1", "C": 0.2, "class_weight": "balanced"}, 3),
    ("LinearSVC", {"multi_class": "crammer_singer", "C": 0.2}, 2),
    ("LinearSVR", {"loss": "squared_epsilon_insensitive", "epsilon": 0.3}, 0),
    ("LinearSVR", {"fit_intercept": False, "epsilon": 0.3}, 0),
]


def assert_alike(actual, expected, name):
    if isinstance(expected, dict):
        assert list(actual) == list(expected)
        actual, expected = (np.array(list(each.values())) for each in (actual, expected))
    assert np.shape(actual) == np.shape(expected), name
    if name in ("n_iter_", "dual_gap_", "eps_"):
        return
    if np.asarray(expected).dtype.kind == "f":
        assert_allclose(actual, expected, rtol=2e-4, atol=2e-4, err_msg=name)
    else:
        assert_array_equal(actual, expected, err_msg=name)


@as_in_1_9
@pytest.mark.parametrize(("name", "params", "n_classes"), VARIANTS, ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_model_and_its_attributes_are_scikit_learns(name, params, n_classes, weighted):
    X, y = data_for(name, n_classes or 2)
    # scikit-learn's Crammer-Singer solver does not weigh its samples as its objective says.
    weights = 1.0 + integer_weights(len(y)) if weighted and "multi_class" not in params else None
    exact = {} if name == "QuantileRegressor" else {"tol": 1e-10, "max_iter": 100_000}
    expected = quietly(theirs(name)(**params, **exact).fit, X, y, sample_weight=weights)
    model = OURS[name](**params, **exact).fit(X, y, sample_weight=weights)
    for key, value in vars(expected).items():
        if key[-1] == "_" != key[0]:
            assert_alike(getattr(model, key), value, key)
    for method in ("predict", "decision_function", "predict_proba", "predict_log_proba"):
        assert hasattr(model, method) == hasattr(expected, method)
        if hasattr(expected, method):
            assert_allclose_or_equal(getattr(model, method)(X), getattr(expected, method)(X))
    assert model.score(X, y) == pytest.approx(expected.score(X, y), abs=1e-4)


def assert_allclose_or_equal(actual, expected):
    if expected.dtype.kind == "f":
        assert_allclose(actual, expected, rtol=1e-3, atol=2e-3)
    else:
        assert_array_equal(actual, expected)


def objective(model, X, y):
    """Up to terms that the model does not change."""
    w, b = np.atleast_2d(model.coef_), np.ravel(model.intercept_)
    f, name = X @ w.T + b, type(model).__name__
    if name == "PoissonRegressor":
        return np.mean(np.exp(f[:, 0]) - y * f[:, 0]) + model.alpha * (w**2).sum() / 2
    if not is_classifier(model):
        norm, ridge = np.linalg.norm(w, axis=0).sum(), (w**2).sum() / 2
        penalty = model.alpha * (model.l1_ratio * norm + (1 - model.l1_ratio) * ridge)
        return ((f - y.reshape(f.shape)) ** 2).sum() / (2 * len(y)) + penalty
    own = y[:, None] == model.classes_[-len(w) :]
    if name == "LinearSVC":
        return (np.maximum(1 - (2 * own - 1) * f, 0) ** 2).sum() + ((w**2).sum() + b @ b) / 2
    loss = np.logaddexp(0, f[:, 0]) if len(w) == 1 else logsumexp(f, axis=1)
    return loss.sum() - (f * own).sum() + (w**2).sum() / 2


@pytest.mark.parametrize("shape", [(2000, 60), (200, 700)])
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("Lasso", {"alpha": 0.03}),
        ("ElasticNet", {"alpha": 0.1, "l1_ratio": 0.1}),
        ("MultiTaskLasso", {"alpha": 0.05}),
        ("LogisticRegression", {}),
        ("PoissonRegressor", {}),
        ("LinearSVC", {}),
    ],
)
def test_at_the_same_tol_the_objective_is_no_higher(name, params, tol, shape):
    X, y = data_for(name, 3, shape)
    ours = objective(OURS[name](**params, tol=tol).fit(X, y), X, y)
    rival = objective(quietly(theirs(name)(**params, tol=tol).fit, X, y), X, y)
    assert ours <= rival + 0.1 * tol**2 * abs(rival)


@pytest.mark.parametrize("name", ["LogisticRegression", "LinearSVC", "PoissonRegressor", "Lasso"])
def test_only_a_lowered_max_iter_cuts_a_fit_short(name):
    X, y = data_for(name, 3, (300, 200))
    X *= np.geomspace(1, 1e4, 200)
    params = {"alpha": 1e-3} if name in ("Lasso", "PoissonRegressor") else {}
    assert OURS[name](**params).fit(X, y).converged_
    with pytest.warns(ConvergenceWarning, match=f"{name} did not converge.*max_iter=2"):
        assert np.max(OURS[name](**params, max_iter=2).fit(X, y).n_iter_) == 2


@pytest.mark.parametrize("name", ["PoissonRegressor", "TweedieRegressor", "LogisticRegression"])
def test_without_a_penalty_the_coefficients_have_least_norm(name):
    X, y = data_for(name)
    model = OURS[name](**{"C": np.inf} if name == "LogisticRegression" else {"alpha": 0})
    single = clone(model).fit(X, y).coef_
    twice = model.fit(np.hstack([X, 2 * X]), y).coef_
    assert_allclose(twice, np.hstack([single / 5, 2 * single / 5]), rtol=1e-6)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_gram_matrix_is_taken_only_if_it_is_that_of_X(fit_intercept):
    (X, y), weights = regression(), 1.0 + integer_weights(40)
    centred = X - fit_intercept * np.average(X, axis=0, weights=weights)
    gram = centred.T * (weights / weights.mean()) @ centred
    model = linear_model.Lasso(0.1, fit_intercept=fit_intercept)
    expected = clone(model).fit(X, y, weights).coef_
    assert_allclose(model.set_params(precompute=gram).fit(X, y, weights).coef_, expected)
    with pytest.raises(ValueError, match="not the Gram matrix"):
        model.set_params(precompute=gram + 0.01 * np.eye(8)).fit(X, y, weights)


@as_in_1_9
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("kind", ["Lasso", "MultiTaskLasso"])
def test_paths(name, kind):
    X, y = data_for(kind)
    options = {"alphas": 5, "Xy": X.T @ y, "tol": 1e-12, "return_n_iter": True}
    (*actual, passes), (*expected, _) = (f(X, y, **options) for f in (OURS[name], theirs(name)))
    for left, right in zip(actual, expected, strict=True):
        assert_allclose(left, right, atol=1e-6)
    assert isinstance(passes, list)
    with pytest.raises(ValueError, match=r"Xy is not X\.T @ y"):
        OURS[name](X, y, Xy=1.01 * X.T @ y)
    with pytest.raises(ValueError, match=r"Unexpected parameters \['normalize'\]"):
        OURS[name](X, y, normalize=True)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (svm.LinearSVC(multi_class="crammer_singer"), "only for two classes"),
        (svm.LinearSVC(intercept_scaling=0), "'intercept_scaling' parameter of LinearSVC"),
        (linear_model.LogisticRegression(solver="liblinear"), "two classes, but y has 3"),
        (linear_model.LogisticRegression(solver="pcdm"), "'solver' parameter of LogisticReg"),
        (linear_model.LogisticRegression("elasticnet", l1_ratio=None), "needs an l1_ratio"),
        (linear_model.LogisticRegressionCV(penalty="elasticnet"), "needs l1_ratios"),
        (linear_model.LogisticRegressionCV(l1_ratios=[2]), "'l1_ratio' parameter"),
        (linear_model.TweedieRegressor(power=1, link="identity"), "only for power=0"),
        (linear_model.MultiTaskLasso(), "use Lasso"),
        (linear_model.QuantileRegressor(solver_options={"maxiter": 0}), "'maxiter'"),
    ],
    ids=str,
)
def test_what_cannot_be_done_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*classes(3))


def test_an_overridden_argument_warns():
    with pytest.warns(UserWarning, match="penalty='l2' overrides l1_ratio=0.5"):
        model = linear_model.LogisticRegression("l2", l1_ratio=0.5).fit(*classes(2))
    assert_array_equal(model.coef_, linear_model.LogisticRegression().fit(*classes(2)).coef_)


def test_solver_options_limit_a_quantile_fit():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        linear_model.QuantileRegressor(alpha=0, solver_options={"maxiter": 1}).fit(*regression())


@pytest.mark.parametrize("name", ["LogisticRegression", "LogisticRegressionCV", "LinearSVC"])
def test_sparse_coefficients_predict_the_same(name):
    X, y = data_for(name, 3)
    model = small(name).fit(X, y)
    expected = model.decision_function(X)
    assert sp.issparse(model.sparsify().coef_)
    assert_allclose(model.decision_function(sp.csr_array(X)), expected)
    assert isinstance(model.densify().coef_, np.ndarray)


@as_in_1_9
@pytest.mark.parametrize("name", CLASSES)
def test_frames_of_single_precision(name):
    X, y = data_for(name)
    X, y = (
        pd.DataFrame(X.astype("f4")).add_prefix("x"),
        y if y.dtype.kind == "U" else y.astype("f4"),
    )
    model = small(name).fit(X, y)
    expected = quietly(theirs(name)(**model.get_params()).fit, X, y)
    assert model.coef_.dtype == expected.coef_.dtype
    assert_array_equal(model.feature_names_in_, expected.feature_names_in_)


@as_in_1_9
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("Lasso", {"alpha": 0.01}),
        ("ElasticNet", {"alpha": 0.01}),
        ("LogisticRegression", {"l1_ratio": 1, **LIBLINEAR}),
        ("LinearSVC", {"penalty": "l1"}),
    ],
)
def test_selectors_keep_the_same_features(name, params):
    kept = (
        SelectFromModel(kind(**params)).fit(*data_for(name)).get_support()
        for kind in (OURS[name], theirs(name))
    )
    assert_array_equal(*kept)


def test_a_logistic_search_routes_metadata_and_scores_by_its_scorer():
    (X, y), weights = classes(2, 300), 1.0 + integer_weights(300)
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(log_loss, greater_is_better=False, response_method="predict_proba")
        scorer.set_score_request(sample_weight=True)
        model = linear_model.LogisticRegressionCV(Cs=[1, np.inf], cv=GroupKFold(3), scoring=scorer)
        model.fit(X, y, sample_weight=weights, groups=np.arange(300) % 3)
        score = model.score(X, y, sample_weight=weights)
    assert score == pytest.approx(-log_loss(y, model.predict_proba(X), sample_weight=weights))


@pytest.mark.parametrize("name", [name for name in CLASSES if not name.endswith("CV")])
def test_paths_and_searches_take_a_namesake(name):
    X, y = data_for(name)
    path = skcd.regularization_path(OURS[name](), X, y, alphas=[0.1, 1])
    last = OURS[name](**{path.param_name: path.alphas[-1]}).fit(X, y)
    assert_allclose(path.objectives[-1], last.objective_, rtol=1e-4)
    assert skcd.PathSearchCV(OURS[name](), alphas=[0.1, 1], cv=3).fit(X, y).converged_
