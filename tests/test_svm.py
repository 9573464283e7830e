"""The SVM agrees with libsvm and LIBLINEAR, on the dual and on the primal."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, integer_weights
from reference import assert_optimal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import normalize
from sklearn.svm import SVC, LinearSVC

from skcd import AcceleratedSVMDual, PathSearchCV, regularization_path

kinds = each("intercept_scaling", "classifier", variants=True)
routes = pytest.mark.parametrize("shape", [(80, 6), (50, 300)], ids=["primal", "dual"])


@routes
@pytest.mark.parametrize("C", [0.01, 3.0])
def test_it_is_libsvms_machine(shape, C):
    (X, y), weights = classes(2, *shape), 1 + integer_weights(shape[0])
    params = {"C": C, "class_weight": {0: 2.0, 1: 0.5}, "tol": 1e-11}
    model = AcceleratedSVMDual(**params).fit(X, y, weights)
    expected = SVC(kernel="linear", **params).fit(X, y, weights)
    assert_allclose(model.decision_function(X), expected.decision_function(X), atol=1e-3)
    order = expected.support_.argsort()
    assert_array_equal(model.support_, expected.support_[order])
    assert_allclose(model.dual_coef_, expected.dual_coef_[:, order], atol=1e-2 * C)


@routes
@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_penalised_intercept_is_liblinears(shape, loss, n_classes):
    X, y = classes(n_classes, *shape)
    params = {"C": 0.3, "loss": loss, "intercept_scaling": 3.0, "tol": 1e-10}
    model = AcceleratedSVMDual(**params).fit(sp.csr_array(X), y)
    expected = LinearSVC(max_iter=10**6, random_state=0, **params).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    assert_allclose(model.intercept_, expected.intercept_, atol=1e-4)


@kinds
@pytest.mark.parametrize("shape", [(60, 8), (40, 200)], ids=["tall", "wide"])
@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx", "variable_metric"])
def test_the_dual_coefficients_solve_the_dual(entry, shape, solver):
    (X, y), weights = data_for(entry, *shape), integer_weights(shape[0])
    model = entry.make(solver=solver).fit(X, y, weights)
    assert_optimal(entry, model, X, y, weights)
    beta, rows = model.dual_coef_[0], model.support_
    assert_allclose(beta @ X[rows], model.coef_[0], atol=1e-4)
    assert_array_equal(np.sign(beta), 2 * y[rows] - 1)
    assert weights[rows].all()
    if model.loss == "hinge":
        assert (np.abs(beta) <= model.C * weights[rows] * (1 + 1e-12)).all()
    pull = model.intercept_[0] / (model.intercept_scaling or np.inf) ** 2
    assert beta.sum() == pytest.approx(pull, abs=1e-4)


@kinds
@pytest.mark.parametrize("shape", [(80, 6), (50, 300), (9000, 5)], ids=["primal", "dual", "tall"])
def test_a_warm_start_survives_a_change_of_C(entry, shape):
    X, y = data_for(entry, *shape)
    model = entry.make(warm_start=True).fit(X, y)
    for C in (0.25, 20.0, 1e-3):
        assert_optimal(entry, model.set_params(C=C).fit(X, y), X, y)
        if C == 0.25:
            cold = entry.make(C=C).fit(X, y)
            assert model.history_["objective"][0] < 0.8 * cold.history_["objective"][0]


@kinds
@pytest.mark.parametrize("C", [1e-4, 1e-2, 1.0, 1e2, 1e4])
def test_unscaled_data_converges_at_any_C(entry, C):
    X, y = load_breast_cancer(return_X_y=True)
    assert_optimal(entry, entry.make(C=C, tol=1e-4).fit(X, y), X, y)


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
@pytest.mark.parametrize("shape", [(40, 8), (60, 200)], ids=["tall", "wide"])
def test_a_column_with_a_huge_mean_frees_a_penalised_intercept(loss, shape):
    X, y = classes(2, *shape)
    expected = AcceleratedSVMDual(0.2, loss=loss, tol=1e-10).fit(X[:, 1:], y)
    X[:, 0] += 1e9
    model = AcceleratedSVMDual(0.2, loss=loss, intercept_scaling=1.0).fit(X, y)
    assert model.objective_ == pytest.approx(expected.objective_, rel=2e-4)


def test_calibration():
    X, y = classes(3, 120)
    ours, theirs = AcceleratedSVMDual(intercept_scaling=1.0), LinearSVC(dual=False)
    fitted = [
        CalibratedClassifierCV(model.set_params(loss="squared_hinge", tol=1e-10), cv=3).fit(X, y)
        for model in (ours, theirs)
    ]
    assert_allclose(fitted[0].predict_proba(X), fitted[1].predict_proba(X), atol=1e-3)


def test_intercept_scaling_needs_an_intercept():
    with pytest.raises(ValueError, match=r"intercept_scaling.*fit_intercept"):
        AcceleratedSVMDual(fit_intercept=False, intercept_scaling=1.0).fit(*classes(2))


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
@pytest.mark.parametrize("intercept", [{"intercept_scaling": 2.0}, {"fit_intercept": False}])
@pytest.mark.parametrize("class_weight", [{0: 5.0, 2: 0.3}, "balanced"])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_class_weights_are_liblinears(loss, intercept, class_weight, n_classes):
    X, y = classes(5, 60)
    y, weights = np.minimum(y, 2), 1.0 + np.arange(60) % 3
    y = y if n_classes == 3 else y // 2 * 2
    params = {"C": 0.1, "loss": loss, "class_weight": class_weight, "tol": 1e-10, **intercept}
    expected = LinearSVC(max_iter=10**6, **params).fit(X, y, weights)
    model = AcceleratedSVMDual(**params)
    search = PathSearchCV(model, alphas=[0.1], cv=2)
    for fitted in (model.fit(X, y, weights), search.fit(X, y, weights)):
        assert_allclose(fitted.decision_function(X), expected.decision_function(X), atol=1e-4)


def sparse_classes(n_samples, n_features, n_entries):
    rng, size = np.random.default_rng(0), n_samples * n_entries
    columns = (n_features * rng.random(size) ** 2).astype(np.int32)
    starts = np.arange(n_samples + 1, dtype=np.int32) * n_entries
    X = sp.csr_array((rng.random(size) / np.sqrt(n_entries), columns, starts))
    X.sum_duplicates()
    scores = X @ rng.standard_normal(X.shape[1]) + 0.2 * rng.standard_normal(n_samples)
    return X, np.where(scores > np.median(scores), 1, -1)


@pytest.mark.parametrize("seed", range(12))
def test_a_dual_gap_holds_in_extended_precision_whatever_the_units(seed):
    rng = np.random.default_rng(seed)
    X, y = sparse_classes(2000, 8000, 30)
    X = sp.csr_array(X @ sp.diags(10 ** rng.uniform(-1, 1, X.shape[1])))
    C, tol = 10 ** rng.uniform(-2, 1), 10 ** rng.uniform(-11, -3)
    model = AcceleratedSVMDual(C, fit_intercept=False, tol=tol).fit(X, y)
    X, w = X.astype(np.longdouble), model.coef_[0].astype(np.longdouble)
    beta = model.dual_coef_[0].astype(np.longdouble)
    primal = w @ w / 2 + C * np.maximum(1 - y * (X @ w), 0).sum()
    dual = np.abs(beta).sum() - np.square(X[model.support_].T @ beta).sum() / 2
    assert primal - dual <= model.dual_gap_ + 1e-14 * primal
    assert primal - dual <= tol * primal


@pytest.mark.parametrize("scaling", [None, 1.0])
@pytest.mark.parametrize(
    ("shape", "C", "tol"),
    [
        ((105_000, 1500, 4), 0.1, 1e-4),
        ((45_000, 1500, 4), 0.1, 1e-4),
        ((6000, 9000, 180), 2.0, 1e-10),
        ((6000, 9000, 180), 0.1, 1e-10),
        ((6000, 9000, 180), 0.1, 1e-3),
        ((3000, 200_000, 60), 2.0, 1e-5),
    ],
    ids=["many", "fewer", "long", "brief", "rough", "merged"],
)
def test_a_large_dual_solution_proves_its_gap_on_the_exact_data(shape, C, tol, scaling):
    """Many short rows are streamed. Long ones are swept in float32, or briefly in place.

    The last two end on the w that passes have kept up: in place, and with lone columns merged.
    """
    X, y = sparse_classes(*shape)
    model = AcceleratedSVMDual(C, intercept_scaling=scaling, tol=tol, n_jobs=2).fit(X, y)
    w, b, beta = model.coef_[0], model.intercept_[0], np.zeros(len(y))
    beta[model.support_] = model.dual_coef_[0]
    hinges = np.maximum(1 - y * (X @ w + b), 0)
    primal = (w @ w + (b * b if scaling else 0)) / 2 + C * hinges.sum()
    # An imbalance of the free intercept's constraint is charged at the intercept.
    dual = y @ beta - w @ w / 2 - (beta.sum() ** 2 / 2 if scaling else b * beta.sum())
    assert ((y * beta >= 0) & (y * beta <= C)).all()
    assert_allclose(w, X.T @ beta, atol=1e-11)
    assert model.objective_ == pytest.approx(primal, rel=1e-12)
    assert primal - dual <= tol * primal
    assert model.converged_


@pytest.mark.parametrize("scaling", [None, 1.0, 30.0])
def test_an_intercept_hardly_adds_passes(scaling):
    X, y = sparse_classes(3000, 6000, 30)
    model = AcceleratedSVMDual(10.0, tol=1e-6, random_state=0)
    without = clone(model).set_params(fit_intercept=False).fit(X, y)
    assert model.set_params(intercept_scaling=scaling).fit(X, y).n_iter_ < 1.4 * without.n_iter_


@pytest.mark.parametrize("scaling", [None, 30.0])
@pytest.mark.parametrize("constant", [0.0, 3.0])
def test_a_recentred_intercept_ends_at_the_optimum(constant, scaling):
    """Beside a constant column it moves slowly, and has to be stiffened."""
    X, y = sparse_classes(1200, 3000, 20)
    X, y[::3] = sp.hstack([X, np.full((len(y), 1), constant)], format="csr"), 1
    model = AcceleratedSVMDual(intercept_scaling=scaling, tol=1e-9).fit(X, y)
    w, b = cp.Variable(X.shape[1]), cp.Variable()
    penalty = cp.sum_squares(w) + (cp.square(b / scaling) if scaling else 0)
    problem = cp.Problem(cp.Minimize(penalty / 2 + cp.sum(cp.pos(1 - cp.multiply(y, X @ w + b)))))
    assert model.objective_ == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-7)
    assert model.intercept_[0] == pytest.approx(b.value, abs=1e-3)
    assert len(model.history_["gap"]) <= 12


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
@pytest.mark.parametrize("scaling", [0.7, 1.0, 1.5])
@pytest.mark.parametrize("C", [0.1, 1.0])
def test_an_intercept_that_regains_its_full_stiffness_ends_at_the_optimum(C, scaling, loss):
    """From then on it is not re-centred, and nothing may be left of the last time."""
    rng = np.random.default_rng(0)
    X = normalize(sp.random(6000, 12_000, 10 / 6000, "csr", random_state=rng))
    y = X @ rng.normal(size=12_000) + 0.3 * rng.normal(size=6000) > 0.2
    params = {"C": C, "loss": loss, "intercept_scaling": scaling, "tol": 1e-10, "random_state": 0}
    model, reference = AcceleratedSVMDual(**params).fit(X, y), LinearSVC(**params).fit(X, y)
    assert model.converged_
    assert_allclose(model.decision_function(X), reference.decision_function(X), atol=1e-4)


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
@pytest.mark.parametrize(("n_samples", "n_features"), [(70, 900), (100, 300)])
def test_tiny_wide_data_takes_few_passes(n_samples, n_features, loss):
    X, y = sparse_classes(n_samples, n_features, 30)
    assert AcceleratedSVMDual(loss=loss).fit(X, y).n_iter_ < 25


@pytest.mark.parametrize("seed", range(5))
def test_tiny_wide_data_in_mixed_units_keeps_its_digits(seed):
    """The dual would lose them to the two equal rows, whose labels differ."""
    rng = np.random.default_rng(seed)
    X, y = (3 + rng.standard_normal((20, 50))) * np.geomspace(0.1, 1e4, 50), np.arange(20) % 2
    X[-1] = X[0]
    model = AcceleratedSVMDual(100.0, tol=1e-9).fit(X, y)
    assert model.objective_ == pytest.approx(200, rel=1e-5)
    assert model.converged_


@pytest.mark.parametrize("scaling", [None, 1.0])
def test_tall_data_turns_from_the_dual_to_the_primal_as_C_grows(scaling):
    X, y = classes(2, 400, 60, density=1.0)
    model = AcceleratedSVMDual(intercept_scaling=scaling, tol=1e-9, warm_start=True)
    for C, is_primal in [(0.01, False), (5.0, True), (0.02, False)]:
        model.set_params(C=C).fit(X, y)
        assert ("proximal_newton" in model.plan_.work) == is_primal
        w, b = cp.Variable(X.shape[1]), cp.Variable()
        penalty = cp.sum_squares(w) + (cp.square(b) if scaling else 0)
        loss = cp.sum(cp.pos(1 - cp.multiply(np.where(y == model.classes_[1], 1, -1), X @ w + b)))
        best = cp.Problem(cp.Minimize(penalty / 2 + C * loss)).solve(cp.CLARABEL)
        assert model.objective_ == pytest.approx(best, rel=1e-7)


def test_tall_sparse_rows_at_a_small_C_take_the_dual_unless_the_intercept_is_free():
    X, y = sparse_classes(60_000, 200, 10)
    penalised, free = (
        AcceleratedSVMDual(1.0, intercept_scaling=scaling, tol=1e-8).fit(X, y)
        for scaling in (1.0, None)
    )
    peer = LinearSVC(C=1.0, loss="hinge", tol=1e-5, max_iter=10**6, random_state=0).fit(X, y)
    assert "proximal_newton" not in penalised.plan_.work
    assert "proximal_newton" in free.plan_.work
    assert_allclose(penalised.coef_, peer.coef_, atol=0.01)


def test_a_path_ends_at_the_same_models_in_either_form():
    X, y = classes(3, 400, 60, density=1.0)
    model, Cs = AcceleratedSVMDual(tol=1e-10), [0.003, 0.01, 0.03]
    dual, primal = (regularization_path(model, X, y, alphas=each) for each in (Cs, [*Cs, 100.0]))
    assert_allclose(dual.objectives, primal.objectives[:3], rtol=1e-9)
    assert_allclose(dual.coefs, primal.coefs[:3], atol=1e-4)
