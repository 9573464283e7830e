"""Asynchronous APPROX, large blocks and the smoothings, against NumPy that follows the papers."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.linear_model import Lasso

import skcd
from skcd import datasets, eso, losses, penalties, sampling

LASSO = datasets.make_lasso(60, 24, 6, degrees=5)
A, B = LASSO.A.toarray(), LASSO.b
layouts = pytest.mark.parametrize("layout", [np.asarray, sp.csc_array], ids=["dense", "sparse"])


class Recorded(sampling.Nice):
    """Nice sets that a reference can replay."""

    def __init__(self, tau):
        super().__init__(tau)
        self.sets = []

    def draw(self, n_blocks, rng):
        sets = [rng.choice(n_blocks, self.tau, replace=False) for _ in range(n_blocks // self.tau)]
        self.sets += sets
        return np.concatenate(sets), self.tau * np.arange(len(sets) + 1)


def run(A, b, tau, n_passes=4, **options):
    """Return the last point of an uninterrupted run on one thread, and the sets that led to it."""
    drawn, points = Recorded(tau), []

    def record(state):
        if state.nit:
            points.append((state.x.copy(), state.nit))
        if len(points) == n_passes:
            raise StopIteration

    if options["solver"] != "icd":
        options["restart"] = False
    skcd.minimize(
        A, b, sampling=drawn, working_set=False, tol=0, n_jobs=1, callback=record, **options
    )
    return points[-1][0], drawn.sets[: points[-1][1]]


def shrink(x, amount):
    return np.sign(x) * np.maximum(abs(x) - amount, 0)


@layouts
@pytest.mark.parametrize("tau", [1, 4])
@pytest.mark.parametrize("loss", [losses.Squared(), losses.Huber(1.0)], ids=str)
def test_asynchronous_approx_on_one_thread(layout, tau, loss):
    """It is Algorithm 2, but each update sees those before it in its own set."""
    v, limit = eso.row_degree(A, sampling.Nice(tau)), getattr(loss, "scale", np.inf)
    options = {"solver": "approx", "asynchronous": True, "eso": v}
    x, sets = run(layout(A), B, tau, loss=loss, penalty=penalties.L1(1.0), **options)
    z, u, theta = np.zeros(24), np.zeros(24), tau / 24
    for chosen in sets:
        for i in chosen:
            curvature = 24 * theta / tau * v[i]
            gradient = A[:, i] @ np.clip(A @ (theta**2 * u + z) - B, -limit, limit)
            step = shrink(z[i] - gradient / curvature, 1 / curvature) - z[i]
            z[i] += step
            u[i] -= (1 - 24 * theta / tau) / theta**2 * step
        expected, theta = theta**2 * u + z, (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
    assert_allclose(x, expected, atol=1e-10)


@pytest.mark.parametrize("restart", [True, False])
def test_asynchronous_approx_converges_on_two_threads(restart):
    lasso = datasets.make_lasso(3000, 2000, 100, degrees=10)
    options = {"solver": "approx", "asynchronous": True, "n_jobs": 2, "working_set": restart}
    result = skcd.minimize(lasso.A, lasso.b, penalty=penalties.L1(1.0), restart=restart, **options)
    assert result.success
    assert result.plan.tau == result.plan.n_threads
    assert -1e-9 <= result.fun - lasso.optimum <= result.dual_gap


@layouts
@pytest.mark.parametrize("allowed", [1e-2, 1e-9])
def test_a_large_block_is_solved_to_its_duality_gap(layout, allowed):
    lasso = datasets.make_lasso(300, 1000, 30, degrees=100)
    A, b, penalty = lasso.A.toarray(), lasso.b, penalties.SparseGroup(1.0, 500, l1_ratio=1)
    options = {"penalty": penalty, "solver": "icd", "inner_tol": (0.0, allowed)}
    x, sets = run(layout(A), b, 1, 1, **options)
    last = np.arange(1000) // 500 == sets[-1][0]
    residual, target = b - A @ x, b - A[:, ~last] @ x[~last]
    dual = residual / max(1, abs(A[:, last].T @ residual).max())
    value = residual @ residual / 2 + abs(x[last]).sum()
    assert allowed * 1e-4 < value - (dual @ target - dual @ dual / 2) <= allowed


def test_tight_inner_gaps_give_exact_block_descent():
    lasso = datasets.make_lasso(300, 1500, 30)
    penalty = penalties.SparseGroup(1.0, 500, l1_ratio=1)
    x, sets = run(lasso.A, lasso.b, 1, 2, penalty=penalty, solver="icd", inner_tol=(0.0, 1e-11))
    expected, exact = np.zeros(1500), Lasso(1 / 300, fit_intercept=False, tol=1e-13, max_iter=10**5)
    for (block,) in sets:
        own = np.arange(1500) // 500 == block
        expected[own] = exact.fit(
            lasso.A[:, own], lasso.b - lasso.A[:, ~own] @ expected[~own]
        ).coef_
    assert_allclose(lasso.A @ x, lasso.A @ expected, atol=1e-4)


@pytest.mark.parametrize(
    "params",
    [
        {"l1_ratio": 1.0},
        {"l1_ratio": 1.0, "positive": True, "fit_intercept": False},
        {"l1_ratio": 0.9},
        {"alpha": 0.0003},
    ],
    ids=str,
)
def test_blocks_too_large_for_their_hessians_reach_the_optimum(params):
    lasso = datasets.make_lasso(400, 8000, 30, degrees=40)
    data = lasso.A, lasso.b + 3, np.arange(400) % 3
    params = {"alpha": 0.005, "groups": 4000, "tol": 1e-7} | params
    model = skcd.GroupLassoBCD(solver="icd", **params).fit(*data)
    assert model.plan_.solver == "icd"
    assert model.coef_.any()
    assert model.objective_ == pytest.approx(skcd.GroupLassoBCD(**params).fit(*data).objective_)


def spcdm(sets, v, slopes):
    x = np.zeros(24)
    for chosen in sets:
        x[chosen] -= A[:, chosen].T @ slopes(A @ x) / v[chosen]
    return x


@layouts
@pytest.mark.parametrize("given", ["rows", np.linspace(0.5, 3, 60)], ids=["norms", "array"])
def test_row_weighted_smoothing(layout, given):
    mus = 0.3 * (np.linalg.norm(A, axis=1) if isinstance(given, str) else given)
    options = {"solver": "pcdm", "eso": "max_degree", "smoothing": 0.3, "smoothing_weights": given}
    x, sets = run(layout(A), B, 4, loss=losses.Absolute(), **options)
    v = (1 + 4 * 3 / 23) * (1 / mus) @ A**2
    assert_allclose(x, spcdm(sets, v, lambda f: np.clip((f - B) / mus, -1, 1)), atol=1e-10)


@pytest.mark.parametrize("loss", [losses.Absolute(), losses.Pinball(0.2), losses.Hinge()], ids=str)
def test_row_weights_leave_the_problem_as_it_is(loss):
    uneven = A * np.append(0, np.geomspace(0.1, 10, 59))[:, None]
    problem = uneven, np.sign(B), loss, penalties.Group(0.5, np.arange(24) % 6)
    result = skcd.minimize(*problem, solver="approx", smoothing_weights="rows", tol=1e-3)
    best = skcd.minimize(*problem, tol=1e-9).fun
    assert result.success
    assert -1e-8 <= result.fun - best <= result.dual_gap <= 1e-3 * result.fun


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "auto"}, "solver='pcdm'"),
        ({"loss": losses.Maximum()}, "Absolute, Pinball or Hinge"),
        ({"smoothing_weights": "columns"}, "smoothing_weights must be"),
        ({"smoothing_weights": np.zeros(60)}, "> 0"),
        ({"smoothing_weights": np.ones(3)}, "one value per row"),
    ],
)
def test_bad_row_weights_are_refused(options, message):
    good = {"loss": losses.Absolute(), "solver": "pcdm", "smoothing_weights": "rows"}
    with pytest.raises(ValueError, match=message):
        skcd.minimize(A, B, **good | options)


@layouts
@pytest.mark.parametrize("smoothing", [1.0, 0.01])
def test_spcdm_on_the_maximum(layout, smoothing):
    x, sets = run(layout(A), B, 4, loss=losses.Maximum(), solver="pcdm", smoothing=smoothing)
    v = 4 * (A**2).max(axis=0) / smoothing  # for sets of one's own, β′ is min(ω, τ)

    def slopes(f):
        return [1, -1] @ softmax(np.array([f - B, B - f]) / smoothing)

    assert_allclose(x, spcdm(sets, v, slopes), atol=1e-10)


@layouts
def test_spcdm_on_the_exponential_loss(layout):
    b = np.sign(B)
    x, sets = run(layout(A), b, 4, loss=losses.LogExponential(), solver="pcdm")
    assert_allclose(x, spcdm(sets, 4 * (A**2).max(axis=0), lambda f: -b * softmax(-b * f)))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("loss", "n_terms"),
    [(losses.Exponential(), 60), (losses.LogExponential(), 60), (losses.Maximum(), 120)],
    ids=str,
)
def test_beta_counts_the_terms_of_the_loss(loss, n_terms):
    options = {"solver": "pcdm", "tau": 4, "working_set": False, "max_iter": 3}
    beta = skcd.minimize(A, np.sign(B), loss, **options).plan.beta
    assert beta == pytest.approx(eso.max_norm_beta(sampling.Nice(4), 5, 24, n_terms))
    assert beta != pytest.approx(eso.max_norm_beta(sampling.Nice(4), 5, 24, 180 - n_terms))
