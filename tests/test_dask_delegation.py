"""A non-smooth loss whose working set is too large for the client, and is solved by one worker."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor

dask = pytest.importorskip("dask")

from dask_cases import assert_at_optimum, chunked  # noqa: E402

import skcd  # noqa: E402
from skcd._distributed.cluster import Cluster  # noqa: E402

MOST_ROUNDS = 30


def problem(n_rows, n_columns, density):
    rng = np.random.default_rng(0)
    X = sp.random_array((n_rows, n_columns), density=density, rng=rng).toarray()
    X -= 0.5 * (X > 0)
    signal = X @ (rng.standard_normal(n_columns) * (rng.random(n_columns) < 0.1))
    return X, signal + 0.5 * signal.std() * rng.standard_normal(n_rows)


X, Y = problem(400, 150, 0.2)
ALPHA = 2e-3


@pytest.fixture(autouse=True)
def no_budget():
    with dask.config.set({"scheduler": "sync", "skcd.client-budget": 0}):
        yield


@pytest.fixture
def received(monkeypatch):
    """Record the bytes that reach the client in each round."""
    run, sizes = Cluster.run, []

    def recording(cluster, tasks):
        before = cluster.bytes_received
        results = run(cluster, tasks)
        sizes.append(cluster.bytes_received - before)
        return results

    monkeypatch.setattr(Cluster, "run", recording)
    return sizes


def assert_near(model, optimum):
    assert model.converged_
    assert -1e-9 * optimum <= model.objective_ - optimum <= model.dual_gap_ + 1e-9 * optimum
    assert model.dual_gap_ <= model.tol * model.objective_


@pytest.mark.parametrize(
    ("chunks", "storage", "quantile"),
    [((2500, -1), "csr", 0.5), ((2500, -1), "dense", 0.9), ((-1, 250), "csc", 0.2)],
)
def test_five_thousand_by_a_thousand_takes_tens_of_rounds(chunks, storage, quantile):
    X, y = problem(5000, 1000, 0.02)
    model = skcd.L1Regressor(4e-4, quantile=quantile)
    optimum = clone(model).set_params(tol=1e-10).fit(sp.csr_array(X), y).objective_
    assert_near(model.fit(chunked(X, chunks, storage), y), optimum)
    assert model.plan_.rounds <= MOST_ROUNDS


@pytest.mark.parametrize(
    ("alpha", "quantile", "y"),
    [(ALPHA, 0.5, Y), (1e-9, 0.3, Y), (0, 0.8, Y), (ALPHA / 4, 0.5, Y.round())],
    ids=["plain", "weak", "unpenalised", "ties"],
)
def test_matches_a_linear_program_and_sends_the_client_only_vectors(alpha, quantile, y, received):
    weights = np.random.default_rng(1).integers(0, 4, len(y)).astype(float)
    exact = QuantileRegressor(alpha=alpha, quantile=quantile).fit(X, y, weights)

    def objective(model):
        r = y - X @ model.coef_ - model.intercept_
        loss = np.average(np.maximum(quantile * r, (quantile - 1) * r), weights=weights)
        return loss + alpha * np.abs(model.coef_).sum()

    model = skcd.L1Regressor(alpha, quantile=quantile).fit(chunked(X, (150, -1)), y, weights)
    assert_near(model, objective(exact))
    assert model.objective_ == pytest.approx(objective(model))
    assert len(received) == model.plan_.rounds <= MOST_ROUNDS
    assert max(received) <= 3 * 8 * sum(X.shape)
    assert model.plan_.solver in model.plan_.work
    assert model.plan_.sampling != "distributed"


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (skcd.L1Regressor(ALPHA, fit_intercept=False, penalty_weights=np.arange(150) % 3), Y),
        (skcd.AcceleratedSVMDual(), Y > 0),
        (skcd.AcceleratedSVRDual(epsilon=0.1), Y),
    ],
    ids=["penalty_weights", "hinge", "insensitive"],
)
def test_other_losses_and_penalties(model, y):
    assert_at_optimum(model.fit(chunked(X, (150, -1), "csr"), y), y, X)
    assert model.plan_.rounds <= MOST_ROUNDS


def test_a_path():
    model, grid = skcd.L1Regressor(), {"alphas": 4, "eps": 0.1}
    path, expected = (
        skcd.regularization_path(model, A, Y, **grid) for A in (chunked(X, (150, -1)), X)
    )
    np.testing.assert_allclose(path.objectives, expected.objectives, rtol=model.tol)


def test_a_set_that_outgrows_a_worker_is_partitioned():
    # With its vectors, that is the first working set of 60 columns and no later one.
    with dask.config.set({"skcd.worker-budget": 8 * len(Y) * (60 + 16)}):
        model = skcd.L1Regressor(ALPHA, tol=1e-2).fit(chunked(X, (-1, -1)), Y)
    assert_near(model, skcd.L1Regressor(ALPHA, tol=1e-10).fit(X, Y).objective_)
    assert model.plan_.sampling == "distributed"
    assert "active_set" in model.plan_.work


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
def test_a_named_solver_is_partitioned(solver):
    with pytest.warns(ConvergenceWarning):
        model = skcd.L1Regressor(ALPHA, solver=solver, max_iter=3).fit(chunked(X, (-1, -1)), Y)
    assert (model.plan_.solver, model.plan_.sampling) == (solver, "distributed")


def test_the_worker_obeys_max_iter():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = skcd.L1Regressor(0, max_iter=5).fit(chunked(X, (-1, -1)), Y)
    assert model.history_["passes"][-1] < 10
