"""The group estimators and logistic regression: block solvers, groups and several outputs."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, classes, data_for, integer_weights, regression
from reference import assert_optimal
from sklearn.linear_model import Lasso, LogisticRegression, MultiTaskLasso

from skcd import GroupLassoBCD, GroupLassoClassifier, SparseLogisticRegression, regularization_path

METHODS = [
    *({"metric": metric} for metric in ("variable", "fixed", "lipschitz", "short")),
    {"solver": "variable_metric", "inner_steps": 2, "sampling": "lipschitz"},
    {"solver": "icd"},
    {"solver": "icd", "inner_tol": (0.1, 1e-12), "sampling": "cyclic"},
    {"solver": "pcdm", "sampling": "lipschitz"},
    {"solver": "pcdm", "sampling": "distributed", "tau": 2},
    {"solver": "approx", "sampling": "independent", "tau": 2},
]
NAMES = ["a_0", "b_0", "a_1", "c_0", "b_1", "c_1", "a_2", "d_0"]
MEMBERS = {"a": [0, 2, 6], "b": [1, 4], "c": [3, 5], "d": [7]}
FORMS = {
    "labels": ([name[0] for name in NAMES], "abcd"),
    "series": (pd.Series([name[0] for name in NAMES], dtype="category"), "abcd"),
    "numbers": (np.array([10, 20, 10, 30, 20, 30, 10, 40]), [10, 20, 30, 40]),
    "indices": (list(MEMBERS.values()), range(4)),
    "names": ([[NAMES[j] for j in group] for group in MEMBERS.values()], range(4)),
    "dict": (MEMBERS, "abcd"),
    "one_name": (lambda name: name.split("_")[0], "abcd"),
    "all_names": (lambda names: [name[0] for name in names], "abcd"),
}


def least_squares_by_cvxpy(X, Y, penalty, loss=cp.square):
    W, b = cp.Variable((X.shape[1], Y.shape[1])), cp.Variable((1, Y.shape[1]))
    value = cp.sum(loss(Y - X @ W - np.ones((len(Y), 1)) @ b)) / (2 * len(Y)) + penalty(W)
    return cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL), W.value.T


@each("metric", "not counts", "not times", variants=True)
@pytest.mark.parametrize("method", METHODS, ids=lambda method: "-".join(map(str, method.values())))
def test_every_block_method(entry, method):
    X, y = data_for(entry, 50, 14, 0.4)
    for layout, weights, tol in [("F", None, 1e-2), ("csr", integer_weights(50), 1e-8)]:
        model = entry.make(tol=tol, working_set=layout == "F", **method)
        assert_optimal(entry, model.fit(LAYOUTS[layout](X), y, weights), X, y, weights)
        assert model.plan_.solver == method.get("solver", "variable_metric")


@each("metric")
@pytest.mark.parametrize(
    "params",
    [
        {"solver": "pcdm", "metric": "fixed"},
        {"solver": "approx", "inner_tol": 0.1},
        {"solver": "icd", "tau": 2},
    ],
    ids=str,
)
def test_a_parameter_of_another_solver_is_refused(entry, params):
    with pytest.raises(ValueError, match=list(params)[1]):
        entry.make(**params).fit(*data_for(entry))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_groups(form):
    (X, y), (groups, labels) = regression(), FORMS[form]
    model = GroupLassoBCD(0.5, groups=groups, tol=1e-10).fit(pd.DataFrame(X, columns=NAMES), y)
    _, (coef,) = least_squares_by_cvxpy(
        X, y[:, None], lambda W: 0.5 * sum(len(g) ** 0.5 * cp.norm(W[g]) for g in MEMBERS.values())
    )
    assert_allclose(model.coef_, coef, atol=1e-3)
    pairs = list(zip(labels, MEMBERS.values(), strict=True))
    active = [label for label, group in pairs if np.abs(coef[group]).max() > 1e-5]
    assert 0 < len(active) < 4
    assert model.active_groups_.tolist() == active
    assert all((model.groups_[group] == label).all() for label, group in pairs)


@pytest.mark.parametrize(
    ("groups", "culprit"),
    [([NAMES[:4], NAMES[3:]], "c_0"), ([NAMES[:7]], "d_0"), ({"all": [*NAMES, "e_0"]}, "e_0")],
)
def test_bad_groups_name_the_culprit(groups, culprit):
    X, y = regression()
    with pytest.raises(ValueError, match=culprit):
        GroupLassoBCD(groups=groups).fit(pd.DataFrame(X, columns=NAMES), y)


@pytest.mark.parametrize("weights", [[0, np.inf, 2, 1], {"a": 0, "b": np.inf, "c": 2}], ids=str)
def test_group_weights(weights):
    X, y = regression()
    model = GroupLassoBCD(0.05, groups=MEMBERS, group_weights=weights, tol=1e-10).fit(X, y)
    assert not model.coef_[MEMBERS["b"]].any()
    X[:, MEMBERS["b"]] = 0
    best, _ = least_squares_by_cvxpy(
        X, y[:, None], lambda W: 0.05 * (2 * cp.norm(W[MEMBERS["c"]]) + cp.norm(W[7]))
    )
    assert model.objective_ == pytest.approx(best, rel=1e-6)


def test_groups_of_one_are_the_l1_penalty():
    X, y = regression()
    expected = Lasso(0.1, tol=1e-12).fit(X, y)
    assert_allclose(GroupLassoBCD(0.1, tol=1e-12).fit(X, y).coef_, expected.coef_, atol=1e-5)


@each("groups")
def test_a_warm_start_after_a_change_of_groups(entry):
    X, y = data_for(entry)
    model = entry.make(groups=MEMBERS, warm_start=True).fit(X, y)
    assert len(model.set_params(tol=1e-6).fit(X, y).history_["gap"]) == 1
    assert_optimal(entry, model.set_params(groups=2).fit(X, y), X, y)


def several_outputs(*shape):
    X, y = regression(*shape)
    return X, np.column_stack([y, X[:, 2] - y + 5, regression(*shape, seed=1)[1]])


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx", "variable_metric", "icd"])
@pytest.mark.parametrize(("layout", "shape"), [("C", (50, 8)), ("csc", (40, 150))])
def test_multi_task_lasso(solver, layout, shape):
    (X, Y), weights = several_outputs(*shape), integer_weights(shape[0])
    model = GroupLassoBCD(0.3, solver=solver, tol=1e-11).fit(LAYOUTS[layout](X), Y, weights)
    expected = MultiTaskLasso(0.3, tol=1e-12, max_iter=10**5)
    expected.fit(X.repeat(weights, axis=0), Y.repeat(weights, axis=0))
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    assert_allclose(model.predict(X), expected.predict(X), atol=1e-4)


@pytest.mark.parametrize("solver", ["auto", "pcdm", "variable_metric"])
@pytest.mark.parametrize(("name", "loss"), [("squared", cp.square), ("huber", cp.huber)])
def test_groups_span_the_outputs(solver, name, loss):
    X, Y = several_outputs()
    model = GroupLassoBCD(0.1, groups=MEMBERS, l1_ratio=0.5, loss=name, solver=solver, tol=1e-9)

    def penalty(W):
        norms = sum(len(g) ** 0.5 * cp.norm(W[g], "fro") for g in MEMBERS.values())
        return 0.05 * (norms + cp.sum(cp.abs(W)))

    best, coef = least_squares_by_cvxpy(X, Y, penalty, loss)
    assert model.fit(X, Y).objective_ == pytest.approx(best, rel=1e-6)
    assert_allclose(model.coef_, coef, atol=2e-3)


@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize("collinear", [False, True])
def test_orthonormalize_penalises_each_groups_fit(layout, collinear):
    X, y = regression()
    if collinear:
        X[:, 6], X[:, 7] = X[:, 0] - X[:, 2], 0.3
    model = GroupLassoBCD(0.1, groups=MEMBERS, orthonormalize=True, tol=1e-10, warm_start=True)
    centred = (X - X.mean(axis=0)) / np.sqrt(len(y))

    def penalty(W):
        return 0.1 * sum(len(g) ** 0.5 * cp.norm(centred[:, g] @ W[g]) for g in MEMBERS.values())

    best, _ = least_squares_by_cvxpy(X, y[:, None], penalty)
    model.fit(LAYOUTS[layout](X), y)
    value = np.mean((y - model.predict(X)) ** 2) / 2 + penalty(model.coef_).value
    assert_allclose([model.objective_, value], best, rtol=1e-6)
    assert len(model.set_params(tol=1e-6).fit(X, y).history_["gap"]) == 1


@pytest.mark.parametrize("solver", ["auto", "pcdm", "variable_metric", "icd"])
def test_the_biweight_descends_to_a_stationary_point_despite_outliers(solver):
    rng = np.random.default_rng(0)
    X, truth = rng.standard_normal((200, 9)), np.repeat([1.0, 0.0, -2.0], 3)
    y = X @ truth + 3 + 0.1 * rng.standard_normal(200)
    y[:40] += rng.uniform(20, 100, 40)
    model = GroupLassoBCD(0.01, groups=3, loss="biweight", solver=solver, tol=1e-7).fit(X, y)
    assert_allclose(model.coef_, truth, atol=0.08)
    assert np.abs(GroupLassoBCD(0.01, groups=3).fit(X, y).coef_ - truth).max() > 1
    assert np.isnan(model.dual_gap_)
    assert (np.diff(model.history_["objective"]) <= 1e-14).all()
    r, blocks, threshold = y - model.predict(X), model.coef_.reshape(3, 3), 0.01 * np.sqrt(3)
    value = np.mean(r**2 / 2 / (1 + r**2)) + threshold * np.linalg.norm(blocks, axis=1).sum()
    assert model.objective_ == pytest.approx(value)
    slopes = r / (1 + r**2) ** 2 / 200
    moved = blocks + (X.T @ slopes).reshape(3, 3)
    shrunk = moved * np.maximum(1 - threshold / np.linalg.norm(moved, axis=1, keepdims=True), 0)
    assert_allclose(shrunk, blocks, atol=1e-6)
    assert abs(slopes.sum()) < 1e-6


def test_only_the_logistic_loss_gives_probabilities():
    X, y = classes(2)
    model = GroupLassoClassifier(groups=2).fit(X, y)
    assert_allclose(model.predict_proba(X)[:, 1], 1 / (1 + np.exp(-model.decision_function(X))))
    assert not hasattr(GroupLassoClassifier(loss="squared_hinge"), "predict_proba")


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("C", [0.5, np.inf])
def test_ridge_logistic_regression_is_scikit_learns(n_classes, C):
    (X, y), weights = classes(n_classes, 300), integer_weights(300)
    params = {"class_weight": {0: 2.0}, "tol": 1e-10}
    model = SparseLogisticRegression(C, l1_ratio=0, **params).fit(sp.csr_array(X), y, weights)
    expected = LogisticRegression(C=min(C, 1e12), solver="newton-cg", **params).fit(X, y, weights)
    assert_allclose(model.predict_proba(X), expected.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx", "variable_metric"])
@pytest.mark.parametrize(("l1_ratio", "shape"), [(1.0, (60, 8)), (0.5, (45, 60))])
def test_the_multinomial_optimum_and_gap(solver, l1_ratio, shape):
    X, y = classes(3, *shape)
    factors = np.resize([0, 1, 2, *[1] * 60], shape[1])
    W, b = cp.Variable((shape[1], 3)), cp.Variable((1, 3))
    scores = X @ W + np.ones((len(y), 1)) @ b
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(3)[y], scores))
    penalty = cp.sum(factors @ (l1_ratio * cp.abs(W) + (1 - l1_ratio) / 2 * cp.square(W)))
    value = (loss + penalty / 0.7) / len(y)
    cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL)
    best = value.value
    for tol in (0.1, 1e-8):
        params = {"l1_ratio": l1_ratio, "penalty_weights": factors, "solver": solver, "tol": tol}
        model = SparseLogisticRegression(0.7, **params).fit(X, y)
        W.value, b.value = model.coef_.T, model.intercept_[None]
        assert model.objective_ == pytest.approx(value.value)
        assert value.value - best <= model.dual_gap_ <= tol * model.objective_
    assert_array_equal(model.predict(X), scores.value.argmax(axis=1))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("n_outputs", [2, 3, 8, 13])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("is_weighted", [True, False])
@pytest.mark.parametrize(("n", "p", "n_jobs"), [(37, 11, 1), (2501, 1203, 3)])
def test_a_pass_over_shared_columns_is_serial_descent(
    n, p, n_jobs, n_outputs, dtype, fit_intercept, is_weighted
):
    rng = np.random.default_rng(n_outputs)
    X, Y = (1 + rng.standard_normal((n, p))).astype(dtype), rng.standard_normal((n, n_outputs))
    weights, alpha = rng.uniform(0.5, 2, n) ** is_weighted, 0.6 / np.sqrt(n)
    model = GroupLassoBCD(
        alpha, fit_intercept=fit_intercept, solver="pcdm", sampling="cyclic", tau=1,
        working_set=False, max_iter=1, n_jobs=n_jobs,
    ).fit(X, Y, weights)  # fmt: skip

    weights, expected = weights / weights.sum(), np.zeros((p, n_outputs))
    X, residual = (each - fit_intercept * weights @ each for each in (X.astype(float), Y))
    for _ in range(round(model.history_["passes"][-1])):
        for j, column in enumerate(X.T):
            square = weights @ column**2
            pull = (weights * column) @ residual + square * expected[j]
            new = pull * max(1 - alpha / np.linalg.norm(pull), 0) / square
            residual, expected[j] = residual - np.outer(column, new - expected[j]), new
    assert expected.any()
    assert_allclose(model.coef_.T, expected, atol=1e-6 if dtype == np.float32 else 1e-12)


@pytest.mark.parametrize("layout", ["C", "csr"])
def test_a_tall_path_with_interleaved_groups_reports_its_objectives(layout):
    rng, groups = np.random.default_rng(0), np.arange(40) % 4
    X = rng.standard_normal((12_000, 40))
    signs = np.where(0.3 * X.sum(axis=1) > rng.logistic(size=len(X)), 1, -1)
    model, alphas = GroupLassoClassifier(groups=groups, tol=1e-2), np.geomspace(3e-2, 1e-3, 6)
    path = regularization_path(model, LAYOUTS[layout](X), signs, alphas=alphas)
    coefs = path.coefs[:, 0]
    losses = np.logaddexp(0, -signs * (coefs @ X.T + path.intercepts)).mean(axis=1)
    norms = sum(np.linalg.norm(coefs[:, groups == group], axis=1) for group in range(4))
    assert_allclose(path.objectives, losses + alphas * np.sqrt(10) * norms, rtol=1e-11)


def test_a_named_stepsize_rule_is_not_overshot():
    X, Y = np.split(np.random.default_rng(0).standard_normal((100, 3004)), [3000], axis=1)
    assert GroupLassoBCD(0.01, eso="max_degree").fit(X, Y).plan_.beta >= 1


def wide_groups():
    """Forty rows of 600 columns that share five factors, and have means of their own."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 5)) @ rng.standard_normal((5, 600))
    X += rng.standard_normal(X.shape) + rng.random(600)
    return X, X[:, ::30].sum(axis=1) + rng.standard_normal(40)


@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("first_weight", [0.0, 1.0])
@pytest.mark.parametrize("is_classifier", [False, True])
def test_groups_on_wide_data_take_few_passes(is_classifier, first_weight, is_weighted, layout):
    (X, y), alpha = wide_groups(), 0.005
    weights = integer_weights(40) if is_weighted else np.ones(40)
    group_weights = np.r_[first_weight, np.full(149, 2.0)]
    kind, y = (GroupLassoClassifier, np.sign(y - y.mean())) if is_classifier else (GroupLassoBCD, y)
    model = kind(groups=4, alpha=alpha, group_weights=group_weights, tol=1e-10)
    model.fit(LAYOUTS[layout](X), y, weights)

    W, b = cp.Variable((150, 4)), cp.Variable()
    scores = X @ cp.vec(W, order="C") + b
    losses = cp.logistic(-cp.multiply(y, scores)) if is_classifier else cp.square(y - scores) / 2
    value = weights @ losses / weights.sum() + alpha * group_weights @ cp.norm(W, axis=1)
    best = cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL)
    assert model.converged_
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert model.n_iter_ < 60
