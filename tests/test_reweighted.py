"""MCP, SCAD, adaptive and relaxed fits, against closed forms and the convex fits they stand for."""

import numpy as np
import pytest
from catalogue import NUMPY, each
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, ROUTES, classes, data_for, penalty_weights, regression
from reference import assert_same_model
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV

import skcd
from skcd import ParallelLasso, Relaxed, Reweighted

concave = pytest.mark.parametrize("penalty", ["mcp", "scad"])
penalties = pytest.mark.parametrize("penalty", ["mcp", "scad", "adaptive"])


def share(penalty, size, level):
    """The slope of each penalty, at its default γ, over the plain one's."""
    if penalty == "mcp":
        return np.maximum(1 - size / level / 3, 0)
    if penalty == "scad":
        return np.clip((3.7 - size / level) / 2.7, 0, 1)
    return np.divide(level, size, out=np.full(len(size), np.inf), where=size > 0)


def value(penalty, size, level):
    if penalty == "mcp":
        size = np.minimum(size, 3 * level)
        return level * size - size**2 / 6
    bent = np.clip(size, level, 3.7 * level)
    return level * np.minimum(size, level) + (7.4 * level - bent - level) * (bent - level) / 5.4


def threshold(penalty, size, level):
    """The minimiser of (t - size)² / 2 plus the penalty, for a size that is not negative."""
    soft = np.maximum(size - level, 0)
    if penalty == "mcp":
        return np.minimum(1.5 * soft, size)
    if penalty == "scad":
        return np.where(size <= 2 * level, soft, np.minimum((2.7 * size - 3.7 * level) / 1.7, size))
    return np.maximum(size - level * share(penalty, soft, level), 0)


def orthogonal(coef):
    raw = np.random.default_rng(0).standard_normal((100, len(coef)))
    X = 10 * np.linalg.qr(raw - raw.mean(axis=0))[0]
    return X, X @ coef + 2


@penalties
def test_closed_forms_on_an_orthogonal_design(penalty):
    plain = np.linspace(-2.4, 2.45, 24)
    model = Reweighted(ParallelLasso(0.5, tol=1e-9), penalty).fit(*orthogonal(plain))
    assert_allclose(model.coef_, np.sign(plain) * threshold(penalty, abs(plain), 0.5), atol=1e-7)
    assert model.intercept_ == pytest.approx(2)


@penalties
def test_group_norms_have_the_same_closed_forms(penalty):
    plain = np.random.default_rng(1).standard_normal((8, 4)) * np.linspace(0.1, 1.5, 8)[:, None]
    model = Reweighted(skcd.GroupLassoBCD(0.3, groups=4, tol=1e-9), penalty)
    norms = np.linalg.norm(plain, axis=1)
    expected = plain * (threshold(penalty, norms, 0.6) / norms)[:, None]
    assert_allclose(model.fit(*orthogonal(plain.ravel())).coef_, expected.ravel(), atol=1e-6)


@concave
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
@pytest.mark.parametrize("layout", ["C", "csc"])
@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_the_report_is_true(penalty, route, layout, tol):
    X, y = regression(*ROUTES[route])
    model = Reweighted(ParallelLasso(0.2, tol=tol), penalty).fit(LAYOUTS[layout](X), y)

    def objective(fit):
        return np.mean((y - fit.predict(X)) ** 2) / 2 + value(penalty, abs(fit.coef_), 0.2).sum()

    pull, slopes = (
        X.T @ (y - model.predict(X)) / len(y),
        0.2 * share(penalty, abs(model.coef_), 0.2),
    )
    excess = np.where(model.coef_, pull - slopes * np.sign(model.coef_), (abs(pull) - 0.2).clip(0))
    assert abs(excess).max() <= 3 * tol * X.std(axis=0).max() * np.sqrt(objective(model)) + 1e-7
    assert model.objective_ == pytest.approx(objective(model), rel=1e-9)
    assert model.objective_ <= objective(ParallelLasso(0.2, tol=tol).fit(X, y))
    assert model.converged_
    assert 0 <= model.stationarity_ <= max(tol, 1e-7)
    assert np.isnan(model.dual_gap_)
    assert np.isnan(model.history_["gap"]).all()


def level_of(entry, n):
    """The slope of the L1 term beside the mean loss."""
    model = entry.make()
    ratio = getattr(model, "l1_ratio", 1.0)
    return ratio / (model.C * n) if "C" in entry.params else ratio * model.alpha


@each("sparse", "penalty_weights")
@penalties
def test_every_loss_solves_the_convex_problem_of_its_own_weights(entry, penalty):
    X, y = data_for(entry, 150)
    model = Reweighted(entry.make(), penalty).fit(X, y)
    pilot = entry.make().fit(X, y) if penalty == "adaptive" else model
    weights = share(penalty, abs(pilot.coef_.ravel()), level_of(entry, 150))
    convex = entry.make(penalty_weights=weights).fit(X, y)
    at = (model.coef_.ravel(), np.ravel(model.intercept_)[0])
    assert not np.allclose(weights, 1)
    assert_same_model(entry, convex, convex, X, y, at=at, rtol=1e-6)


@each("sparse", "groups", "smooth")
@penalties
def test_groups_solve_the_convex_problem_of_their_own_weights(entry, penalty):
    X, y = data_for(entry, 150, 9)
    model = Reweighted(entry.make(), penalty).fit(X, y)
    pilot = entry.make().fit(X, y) if penalty == "adaptive" else model
    norms = np.linalg.norm(pilot.coef_.reshape(3, 3), axis=1)
    weights = np.sqrt(3) * share(penalty, norms, np.sqrt(3) * entry.params["alpha"])
    assert_allclose(model.coef_, entry.make(group_weights=weights).fit(X, y).coef_, atol=1e-4)


@penalties
def test_penalty_weights_scale_each_features_strength(penalty):
    plain, weights = np.linspace(2.5, 0.3, 8), penalty_weights(8)
    model = Reweighted(ParallelLasso(0.4, penalty_weights=weights, tol=1e-9), penalty)
    coef, ordinary = model.fit(*orthogonal(plain)).coef_, (weights > 0) & (weights < np.inf)
    expected = threshold(penalty, plain[ordinary], 0.4 * weights[ordinary])
    assert_allclose(coef[ordinary], expected, atol=1e-7)
    assert_allclose(coef[~ordinary], [plain[0], plain[1], 0], atol=1e-7)


def test_a_huge_gamma_gives_the_lasso():
    X, y = regression()
    model = Reweighted(ParallelLasso(0.1, tol=1e-10), gamma=1e12).fit(X, y)
    assert_allclose(model.coef_, Lasso(0.1, tol=1e-12).fit(X, y).coef_, atol=1e-7)


@pytest.mark.parametrize("gamma", [0, 0.3, 1])
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
def test_relaxed_blends_the_lasso_with_least_squares(gamma, route):
    X, y = regression(*ROUTES[route])
    lasso = Lasso(0.15, tol=1e-13, max_iter=100_000).fit(X, y)
    chosen = lasso.coef_ != 0
    refit = LinearRegression().fit(X[:, chosen], y)
    model = Relaxed(ParallelLasso(0.15, tol=1e-10), gamma).fit(X, y)
    assert_array_equal(model.coef_ != 0, chosen)
    expected = gamma * lasso.predict(X) + (1 - gamma) * refit.predict(X[:, chosen])
    assert_allclose(model.predict(X), expected, atol=1e-5)


def test_relaxed_logistic_regression_is_the_maximum_likelihood_on_its_support():
    X, y = classes(2, 300)
    model = Relaxed(skcd.SparseLogisticRegression(C=0.05, tol=1e-10)).fit(X, y)
    chosen = model.coef_[0] != 0
    refit = LogisticRegression(C=np.inf, tol=1e-12).fit(X[:, chosen], y)
    assert 0 < chosen.sum() < 8
    assert_allclose(model.predict_proba(X), refit.predict_proba(X[:, chosen]), atol=1e-5)


@each("sparse", variants=True)
def test_relaxed_has_the_least_loss_on_the_support_of_every_estimator(entry):
    X, y = data_for(entry, 150, 9)
    plain = entry.make(**entry.strength(3)).fit(X, y)
    chosen, model = plain.coef_.ravel() != 0, Relaxed(clone(plain)).fit(X, y)
    free = entry.make(**({"C": np.inf} if "C" in entry.params else {"alpha": 0.0}))
    signed = 2 * y - 1 if entry.has("classifier") else y

    def loss(fit, X):
        w, params = fit.coef_.ravel(), free.get_params()
        params["penalty_weights"] = np.ones(len(w))
        return entry.objective(NUMPY, params, w, X @ w + fit.intercept_, signed, np.ones(150))

    assert not model.coef_.ravel()[~chosen].any()
    assert loss(model, X) == pytest.approx(loss(free.fit(X[:, chosen], y), X[:, chosen]), rel=1e-7)


def test_relaxed_keeps_bounds():
    X, y = regression()
    model = Relaxed(ParallelLasso(0.1, bounds=(-0.5, 0.7))).fit(X, y)
    assert (model.coef_.min(), model.coef_.max()) == (-0.5, 0.7)


WRAPPERS = {
    "mcp": Reweighted,
    "adaptive": lambda model: Reweighted(model, "adaptive"),
    "relaxed": lambda model: Relaxed(model, 0.25),
}
wrappers = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


@wrappers
@each("sparse", "unique")
def test_a_path_is_made_of_single_fits(wrap, entry):
    X, y = data_for(entry, 200, 9)
    points = [entry.strength(factor) for factor in (6, 3, 1.5, 1)]
    grid = [value for point in points for value in point.values()]
    path = skcd.regularization_path(wrap(entry.make()), X, y, alphas=grid)
    singles = [wrap(entry.make(**point)).fit(X, y) for point in points]
    assert_allclose(path.coefs, [model.coef_ for model in singles], atol=1e-4)
    assert_allclose(path.objectives, [model.objective_ for model in singles], rtol=1e-5)


@concave
@pytest.mark.parametrize("layout", ["C", "csc"])
@pytest.mark.parametrize("is_classifier", [False, True])
def test_a_long_path_on_large_data_is_stationary_throughout(penalty, layout, is_classifier):
    X, y = classes(2, 1500, 900, 0.9) if is_classifier else regression(500, 2500, 0.9)
    y = np.where(np.arange(len(y)) % 7, y, 1 - y)
    plain = skcd.SparseLogisticRegression(tol=1e-6) if is_classifier else ParallelLasso(tol=1e-6)
    model = Reweighted(plain, penalty)
    path = skcd.regularization_path(model, LAYOUTS[layout](X), y, alphas=25, eps=0.1)
    levels = 1 / (len(y) * path.alphas) if is_classifier else path.alphas
    for w, b, level in zip(path.coefs.reshape(25, -1), path.intercepts, levels, strict=True):
        pull = X.T @ (y - (expit(X @ w + b) if is_classifier else X @ w + b)) / len(y)
        assert_allclose(
            pull[w != 0], (level * share(penalty, abs(w), level) * np.sign(w))[w != 0], atol=1e-5
        )
        assert abs(pull[w == 0]).max() <= level + 1e-5
    assert np.count_nonzero(w) > 5
    assert path.stationarity.max() <= 1e-6


@wrappers
def test_several_classes_and_outputs(wrap):
    X, y = classes(3, 300)
    model = wrap(skcd.SparseLogisticRegression(C=0.2)).fit(X, y)
    assert model.coef_.shape == (3, 8)
    assert model.score(X, y) > 0.7
    X, y = regression()
    both = wrap(ParallelLasso(0.1, tol=1e-10)).fit(X, np.column_stack([y, X[:, 0] - y]))
    assert_allclose(both.coef_[0], wrap(ParallelLasso(0.1, tol=1e-10)).fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize("wrapper", [Reweighted, Relaxed])
def test_a_search_scores_as_a_grid_search_does(wrapper):
    X, y = regression(90, 12)
    model, grid = wrapper(ParallelLasso(tol=1e-10)), {"estimator__alpha": [0.6, 0.3, 0.1]}
    gammas = [1, 0.5, 0] if wrapper is Relaxed else None
    search = skcd.PathSearchCV(model, alphas=[0.6, 0.3, 0.1], gammas=gammas, cv=3).fit(X, y)
    expected = GridSearchCV(model, grid | ({"gamma": gammas} if gammas else {}), cv=3).fit(X, y)
    scores = [np.sort(each.cv_results_["mean_test_score"]) for each in (search, expected)]
    assert_allclose(*scores, atol=1e-6)
    assert search.alpha_ == expected.best_params_["estimator__alpha"]
    assert search.best_params_.get("gamma") == expected.best_params_.get("gamma")
    assert type(search.best_estimator_) is wrapper
    assert_allclose(search.coef_, expected.best_estimator_.coef_, atol=1e-6)


@wrappers
def test_a_namesake_can_be_wrapped(wrap):
    X, y = regression()
    model = wrap(skcd.linear_model.Lasso(0.1, tol=1e-10)).fit(X, y)
    assert_allclose(model.coef_, wrap(ParallelLasso(0.1, tol=1e-10)).fit(X, y).coef_, atol=1e-6)


def test_a_warm_start_goes_on_from_the_last_stationary_point():
    X, y = regression(*ROUTES["working_set"])
    model = Reweighted(ParallelLasso(0.1, warm_start=True)).fit(X, y)
    coef, passes = model.coef_, model.n_iter_
    assert model.fit(X, y).n_iter_ <= 1 < passes
    assert_allclose(model.coef_, coef, atol=1e-12)


@wrappers
def test_max_iter_covers_the_whole_series(wrap):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = wrap(ParallelLasso(0.02, max_iter=3)).fit(*regression(*ROUTES["working_set"]))
    assert not model.converged_
    assert model.n_iter_ == 3


@pytest.mark.parametrize("wrapper", [Reweighted, Relaxed])
def test_classes_that_the_chosen_features_separate(wrapper):
    X = regression()[0]
    with pytest.warns(ConvergenceWarning, match="separate the classes"):
        model = wrapper(skcd.SparseLogisticRegression()).fit(X, X[:, 0] > 0.3)
    assert not model.converged_
    assert_allclose(model.coef_, skcd.SparseLogisticRegression().fit(X, X[:, 0] > 0.3).coef_)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Reweighted(ParallelLasso(), "mcp", 1), "gamma.*> 1"),
        (Reweighted(ParallelLasso(), "scad", 2), "gamma.*> 2"),
        (Reweighted(ParallelLasso(), "adaptive", 0), "gamma.*> 0"),
        (Reweighted(ParallelLasso(), gamma=np.nan), "gamma"),
        (Reweighted(ParallelLasso(), "l0"), "penalty"),
        (Relaxed(ParallelLasso(), 1.5), "gamma"),
        (Relaxed(ParallelLasso(), -0.1), "gamma"),
        (Relaxed(ParallelLasso(-1)), "alpha"),
        (Reweighted(Lasso()), "one of skcd's"),
        (Reweighted(skcd.ParallelLassoCV()), "goes around it"),
        (Relaxed(Reweighted(ParallelLasso())), "do not wrap each other"),
        (Reweighted(skcd.AcceleratedSVRDual()), "only a ridge"),
        (Relaxed(skcd.ParallelElasticNet(l1_ratio=0)), "only a ridge"),
        (skcd.PathSearchCV(Relaxed(ParallelLasso()), gammas=[0, 2]), "gammas"),
        (skcd.PathSearchCV(ParallelLasso(), gammas=[0, 1]), "for a Relaxed"),
    ],
)
def test_what_cannot_be_wrapped_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*regression())
