"""Information criteria, against scikit-learn's and against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, regression
from scipy.stats import poisson
from sklearn.linear_model import LassoLarsIC
from sklearn.metrics import log_loss

import skcd
from skcd import ParallelLasso, PathSearchIC, regularization_path

LASSO = ParallelLasso(tol=1e-12)


def sparse_truth(n, p, noise):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    return X, X[:, :4] @ [3.0, -2.0, 2.0, -3.0] + noise * rng.standard_normal(n)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("noise", [None, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_the_lasso_agrees_with_lars(criterion, noise, seed):
    X, y = regression(80, 12, seed=seed)
    lars = LassoLarsIC(criterion, noise_variance=noise).fit(X, y)
    search = PathSearchIC(LASSO, criterion, alphas=lars.alphas_, noise_variance=noise).fit(X, y)
    assert search.noise_variance_ == pytest.approx(lars.noise_variance_)
    assert_allclose(search.criterion_, lars.criterion_, rtol=1e-6)
    assert search.alpha_ == lars.alpha_
    assert_allclose(search.coef_, lars.coef_, atol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_logistic_regression_counts_its_coefficients(n_classes):
    X, y = classes(n_classes, 150)
    model = skcd.SparseLogisticRegression(tol=1e-10)
    search = PathSearchIC(model, alphas=[0.03, 0.1, 0.5, 2]).fit(X, y)
    fits = [skcd.SparseLogisticRegression(C=C, tol=1e-10).fit(X, y) for C in search.Cs_]
    deviances = [2 * log_loss(y, fit.predict_proba(X), normalize=False) for fit in fits]
    counts = np.array([np.count_nonzero(fit.coef_) for fit in fits])
    assert_array_equal(search.degrees_of_freedom_, counts)
    assert_allclose(search.criterion_, deviances + np.log(150) * counts, rtol=1e-6)
    assert_allclose(search.coef_, fits[search.criterion_.argmin()].coef_, atol=1e-5)


def test_the_poisson_criterion_is_the_likelihoods_but_for_a_constant():
    X, y = regression(120)
    y, offset = np.floor(y.clip(0)), np.linspace(-0.5, 0.5, 120)
    model = skcd.SparsePoissonRegressor(tol=1e-10)
    search = PathSearchIC(model, "aic", alphas=8).fit(X, y, offset=offset)
    path = regularization_path(model, X, y, alphas=search.alphas_, offset=offset)
    means = np.exp(path.coefs @ X.T + path.intercepts[:, None] + offset)
    expected = -2 * poisson.logpmf(y, means).sum(axis=1) + 2 * (abs(path.coefs) > 1e-9).sum(axis=1)
    assert_allclose(np.diff(search.criterion_), np.diff(expected), atol=1e-4)


@pytest.mark.parametrize(
    "model",
    [skcd.ParallelElasticNet(0.6, tol=1e-14), skcd.GroupLassoBCD(0.6, groups=3, tol=1e-14)],
    ids=["elastic-net", "groups"],
)
def test_degrees_of_freedom_are_the_divergence_on_an_orthogonal_design(model):
    rng = np.random.default_rng(0)
    X = np.sqrt(30) * np.linalg.qr(rng.standard_normal((30, 9)))[0]
    y = X @ np.linspace(0, 2, 9) + rng.standard_normal(30)
    model.set_params(fit_intercept=False)
    search = PathSearchIC(model, alphas=[0.6]).fit(X, y)
    moved = [model.fit(X, y + 1e-4 * unit).predict(X) @ unit for unit in np.eye(30)]
    divergence = (moved - model.fit(X, y).predict(X)).sum() / 1e-4
    assert search.degrees_of_freedom_[0] == pytest.approx(divergence, rel=1e-3)


def test_the_extended_bic_finds_the_true_features_of_wide_data():
    X, y = sparse_truth(100, 1000, 1.0)
    model = skcd.Reweighted(ParallelLasso())
    plain, extended = (PathSearchIC(model, name).fit(X, y) for name in ("bic", "ebic"))
    assert extended.coef_.nonzero()[0].tolist() == [0, 1, 2, 3]
    extra = 2 * plain.degrees_of_freedom_ * np.log(1000)
    assert_allclose(extended.criterion_, plain.criterion_ + extra)


@pytest.mark.parametrize("noise", [0.1, 2.0])
def test_the_noise_of_wide_data_is_estimated(noise):
    search = PathSearchIC(ParallelLasso()).fit(*sparse_truth(200, 600, noise))
    assert 0.5 < search.noise_variance_ / noise**2 < 1.5


def test_relaxed_chooses_gamma_with_the_strength():
    X, y = sparse_truth(100, 30, 1.0)
    search = PathSearchIC(skcd.Relaxed(LASSO), alphas=10, gammas=[0, 1]).fit(X, y)
    assert search.gammas_.tolist() == [1, 0]
    assert_allclose(search.criterion_[0], PathSearchIC(LASSO, alphas=10).fit(X, y).criterion_)
    assert search.gamma_ == search.best_estimator_.gamma == 0
    assert search.alpha_ == search.alphas_[search.criterion_[1].round(6).argmin()]
    expected = skcd.Relaxed(ParallelLasso(search.alpha_, tol=1e-12)).fit(X, y)
    assert_allclose(search.coef_, expected.coef_, atol=1e-7)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (PathSearchIC(LASSO, "cp"), "criterion"),
        (PathSearchIC(LASSO, noise_variance=0), "noise_variance"),
        (PathSearchIC(LASSO, ebic_gamma=-1), "ebic_gamma"),
        (PathSearchIC(LassoLarsIC()), "one of skcd's"),
        (PathSearchIC(skcd.L1Regressor()), "likelihood"),
        (PathSearchIC(skcd.GroupLassoBCD(loss="huber")), "likelihood"),
        (PathSearchIC(skcd.AcceleratedSVMDual()), "only a ridge"),
        (PathSearchIC(skcd.SparseLogisticRegression(), noise_variance=1), "no noise_variance"),
    ],
)
def test_what_has_no_criterion_is_refused(search, message):
    with pytest.raises(ValueError, match=message):
        search.fit(*classes(2))
