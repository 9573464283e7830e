"""The measures against their definitions, and the bounds against runs of the solvers."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.special import huber

import skcd
from skcd import datasets, eso, sampling, theory

LASSO = datasets.make_lasso(80, 24, 8, degrees=6)
INITIAL_ERROR = LASSO.b @ LASSO.b / 2 - LASSO.optimum
GRAM = (LASSO.A.T @ LASSO.A).toarray()


def errors(n_passes, seed, **options):
    """Return the iteration counts after each pass, and the errors there."""
    seen = {}

    def record(state):
        if state.nit:
            seen[state.nit] = state.fun - LASSO.optimum
        if len(seen) == n_passes:
            raise StopIteration

    options |= {"working_set": False, "tol": 0, "random_state": seed, "callback": record}
    skcd.minimize(LASSO.A, LASSO.b, penalty=skcd.penalties.L1(LASSO.alpha), **options)
    return np.array(list(seen)), np.array(list(seen.values()))


def mean_errors(n_passes, **options):
    runs = [errors(n_passes, seed, **options) for seed in range(12)]
    return runs[0][0], np.mean([run[1] for run in runs], axis=0)


def constants(drawn, rule):
    """Return the arguments of the bounds, and the strong convexity in the norm of the ESO."""
    v = eso.stepsizes(LASSO.A, drawn, rule)
    fraction, distance = drawn.probabilities(24)[0], np.sqrt(v @ LASSO.x**2)
    mu = np.linalg.eigvalsh(GRAM / np.sqrt(np.outer(v, v)))[0]
    return {"fraction": fraction, "distance": distance, "initial_error": INITIAL_ERROR}, mu


def test_measures_of_separability():
    A = np.array([[1.0, 2, 2, 0], [0, 0, 4, 0], [0, 0, 0, 0]])
    assert theory.omega(A) == 3
    assert theory.omega(A, blocks=2) == 2
    assert theory.omega_bar(A) == pytest.approx((3 * 9 + 16) / 25)
    roots = np.sqrt(GRAM.diagonal())
    top = np.linalg.eigvalsh(GRAM / np.outer(roots, roots))[-1]
    assert theory.sigma(LASSO.A) == pytest.approx(top)
    assert (theory.omega(0 * A), theory.omega_bar(0 * A), theory.sigma(0 * A)) == (0, 0, 1)


def test_predicted_speedup():
    taus = np.array([1, 4, 24])
    for rule, degree in (("max_degree", 6), ("row_degree", 6), ("spectral", theory.sigma(LASSO.A))):
        beta = 1 + (degree - 1) * (taus - 1) / 23
        predict = partial(theory.predicted_speedup, LASSO.A, taus, eso=rule)
        np.testing.assert_allclose(predict(), taus / beta)
        np.testing.assert_allclose(predict(accelerated=True), taus / np.sqrt(beta))
    np.testing.assert_allclose(theory.predicted_speedup(np.ones((3, 5)), range(1, 9)), 1)


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize(
    ("drawn", "rule"),
    [
        (sampling.Nice(1), "max_degree"),
        (sampling.Nice(8), "spectral"),
        (sampling.Nice(24), "row_norm"),
        (sampling.Independent(6), "row_degree"),
        (sampling.Binomial(12), "max_degree"),
        (sampling.NonOverlapping(4), "max_degree"),
        (sampling.Distributed(3, 2), "row_degree"),
    ],
    ids=str,
)
def test_the_mean_error_stays_under_the_bound(solver, drawn, rule):
    k, mean = mean_errors(12, solver=solver, sampling=drawn, eso=rule, restart=False)
    known, mu = constants(drawn, rule)
    if solver == "approx":
        assert (mean <= theory.approx_error_bound(k, **known)).all()
    else:
        assert (mean <= theory.pcdm_error_bound(k, **known)).all()
        assert (mean <= theory.pcdm_error_bound(k, **known, mu_f=mu)).all()


def test_iteration_counts_invert_the_bounds():
    known = {"fraction": 0.1, "distance": 3.0, "initial_error": 7.0}
    for count, bound in (
        (theory.pcdm_iterations, theory.pcdm_error_bound),
        (theory.approx_iterations, theory.approx_error_bound),
    ):
        k = count(0.013, **known)
        assert bound(k, **known) <= 0.013 < bound(k - 1, **known)
    k = theory.pcdm_iterations(0.01, 0.1, **known, mu_f=0.2, mu_psi=0.1)
    assert 0.0007 < theory.pcdm_error_bound(k, **known, mu_f=0.2, mu_psi=0.1) <= 0.001
    sharp = theory.pcdm_iterations(0.01, 1e-3, **known, radius=3.0)
    assert sharp == np.ceil(18_000 * (1 + np.log(11.5 / 0.018)) - 8)
    assert sharp < theory.pcdm_iterations(0.01, 1e-3, **known) / 50


@pytest.mark.parametrize("solver", ["pcdm", "icd"])
def test_runs_succeed_within_the_high_probability_count(solver):
    known, mu = constants(sampling.Nice(1), "max_degree")
    epsilon = 0.01 * INITIAL_ERROR
    count = theory.pcdm_iterations(epsilon, 0.1, **known, mu_f=mu)
    if solver == "icd":
        count = theory.icd_iterations(
            epsilon, 0.1, n_blocks=24, initial_error=INITIAL_ERROR, mu_f=mu
        )
    runs = [errors(10, seed, solver=solver, sampling="nice", tau=1) for seed in range(20)]
    assert np.mean([error[k <= count][-1] <= epsilon for k, error in runs]) >= 0.9


def test_inexact_updates_cost_iterations_and_limit_the_accuracy():
    count = partial(theory.icd_iterations, 0.1, 0.1, n_blocks=5, initial_error=2.0)
    assert count(radius=2.0) == np.ceil(400 * np.log(10) + 400 - 20 + 2)
    assert count(mu_f=0.5) == np.ceil(10 * np.log(200))
    for shape in ({"radius": 2.0}, {"mu_f": 0.05}):
        assert count(**shape) < min(
            count(**shape, additive=1e-5), count(**shape, multiplicative=1e-3)
        )
        with pytest.raises(ValueError, match="cannot promise"):
            count(**shape, additive=0.1)


def test_the_smoothing_bound():
    known = {"fraction": 0.25, "beta": 2.0, "initial_error": 4.5, "prox_range": 3.0}
    count = partial(theory.spcdm_iterations, 1.0, 0.1, **known)
    assert count(diameter=5.0) == np.ceil(4 * 2 * 8 * 3 * 25 * np.log(100))
    assert count(mu_psi=0.5) == np.ceil(4 * 12.5 / 0.5 * np.log(100))
    with pytest.raises(ValueError, match="Give a diameter"):
        count()


def test_the_variable_metric_bound():
    k, mean = mean_errors(8, solver="variable_metric", sampling="nice")
    L, radius = GRAM.diagonal(), np.sqrt(2 * INITIAL_ERROR / np.linalg.eigvalsh(GRAM)[0])
    bound = partial(theory.variable_metric_error_bound, sufficient_decrease=0.5)
    known = {"lipschitz": L, "smallest": L, "largest": L, "initial_error": INITIAL_ERROR}
    assert (mean <= bound(k, **known, radius=radius)).all()
    # Steps of at least 1/2 on two blocks: the error shrinks by 15/16 until it is below 1.
    known = {"lipschitz": [1, 1], "smallest": 1, "largest": 1, "initial_error": 1.1}
    np.testing.assert_allclose(bound([1, 2, 10], **known, radius=1), [1.1 * 15 / 16, 2, 1])


def share_within(count, epsilon, measure, *problem, **options):
    """Return the share of runs whose error is within ``epsilon`` by so many iterations."""

    def succeeds(seed):
        reached = []

        def record(state):
            reached.append(state.nit <= count and measure(state) <= epsilon)
            if reached[-1] or state.nit > count:
                raise StopIteration

        fixed = {"working_set": False, "tol": 0, "max_iter": 10**7, "callback": record}
        skcd.minimize(*problem, random_state=seed, **fixed, **options)
        return reached[-1]

    return np.mean([succeeds(seed) for seed in range(10)])


@pytest.mark.parametrize("is_strong", [True, False])
def test_runs_on_a_smoothed_loss_succeed_within_the_count(is_strong):
    A, b, weights = LASSO.A.toarray(), LASSO.b, GRAM.diagonal()
    ridge = skcd.penalties.ElasticNet(0.5, 0.0, weights)  # 0.5-convex in the norm of the bound
    best = skcd.minimize(A, b, skcd.losses.Huber(1.0), ridge, tol=1e-12).fun

    def error(x):
        return huber(1.0, A @ x - b).sum() + weights @ x**2 / 4 - best

    first = error(np.zeros(24))
    shape = {"mu_psi": 0.5} if is_strong else {"diameter": 4 * np.sqrt(first)}
    known = {"fraction": 4 / 24, "beta": 4.0, "smoothing": 1.0, "initial_error": first}
    count = theory.smoothed_iterations(first / 1000, 0.1, **known, **shape)
    options = {"solver": "pcdm", "sampling": "nice", "tau": 4, "eso": 4 * weights, "smoothing": 1.0}
    run = first / 1000, lambda state: error(state.x), A, b, skcd.losses.Absolute(), ridge
    assert share_within(count, *run, restart=False, **options) >= 0.9
    if is_strong:
        assert count == np.ceil(6 * 9 * np.log(1e4))
        assert share_within(count / 10, *run, restart=False, **options) < 0.9


def test_inexact_runs_succeed_within_the_logarithmic_count():
    mu = constants(sampling.Nice(1), "max_degree")[1]
    known = {
        "n_blocks": 24,
        "initial_error": INITIAL_ERROR,
        "radius": (2 * INITIAL_ERROR / mu) ** 0.5,
    }
    count = theory.icd_iterations(0.1, 0.1, **known, additive=1e-9, logarithmic=True)
    options = {"penalty": skcd.penalties.L1(1.0), "solver": "icd", "sampling": "nice"}
    run = 0.1, lambda state: state.fun - LASSO.optimum, LASSO.A, LASSO.b
    assert share_within(count, *run, inner_tol=(0.0, 1e-9), **options) >= 0.9
    near = partial(theory.icd_iterations, 0.1, 0.1, n_blocks=5, initial_error=100.0, radius=2.0)
    assert near(logarithmic=True) == np.ceil(400 * np.log(1e4)) < near()


@pytest.mark.parametrize("is_strong", [True, False])
def test_inexact_runs_without_a_penalty_succeed_within_the_count(is_strong):
    A, b, chances = LASSO.A.toarray(), LASSO.b, np.arange(1, 7) / 21
    best = np.linalg.lstsq(A, b, rcond=None)[1][0] / 2
    first, labels = b @ b / 2 - best, np.arange(24) // 4
    # A block's own Hessian is its norm, in which its constant is one.
    mu = eigh(GRAM, GRAM * (labels == labels[:, None]) / chances[labels])[0][0]
    shape = {"mu_f": mu} if is_strong else {"radius": np.sqrt(2 * first / mu)}
    count = theory.icd_smooth_iterations(0.01, 0.1, initial_error=first, additive=1e-10, **shape)
    options = {"solver": "icd", "sampling": sampling.Serial(chances), "inner_tol": (0.0, 1e-10)}
    run = 0.01, lambda state: state.fun - best, A, b, None, skcd.penalties.Group(0.0, 4)
    assert share_within(count, *run, **options) >= 0.9
    assert not is_strong or share_within(count / 30, *run, **options) < 0.9


@pytest.mark.parametrize("drawn", ["nice", "lipschitz"])
@pytest.mark.parametrize("metric", ["lipschitz", "variable"])
def test_the_linear_rates_of_lee_and_wright(drawn, metric):
    k, mean = mean_errors(8, solver="variable_metric", metric=metric, sampling=drawn)
    L, mu = GRAM.diagonal(), np.linalg.eigvalsh(GRAM)[0]
    known = {"lipschitz": L, "growth": mu, "initial_error": INITIAL_ERROR}
    known |= {"probabilities": L / L.sum() if drawn == "lipschitz" else None}
    known |= {"smallest": L, "largest": L} if metric == "variable" else {}
    weak = theory.variable_metric_linear_bound(k, **known)
    strong = theory.variable_metric_linear_bound(k, **known, strongly_convex=True)
    assert (mean <= strong).all()
    assert (strong < weak).all()


def test_both_cases_of_the_linear_rate():
    bound = partial(theory.variable_metric_linear_bound, 1, lipschitz=[2, 2], initial_error=1)
    assert bound(growth=1) == pytest.approx(1 - 1 / 16)
    assert bound(growth=8) == pytest.approx(1 - 3 / 8)
    assert bound(growth=1, strongly_convex=True) == pytest.approx(1 - 1 / 6)


@pytest.mark.parametrize("metric", ["lipschitz", "fixed"])
def test_the_rate_without_convexity(metric):
    A = LASSO.A.toarray() * 2 / np.sqrt(GRAM.diagonal())
    b, loss = LASSO.b / 10, skcd.losses.Biweight()

    def squared_steps(seed):
        seen = {}

        def record(state):
            moved = state.x - A.T @ ((A @ state.x - b) / (1 + (A @ state.x - b) ** 2) ** 2)
            seen[state.nit] = np.sum((moved - moved.clip(-0.1, 0.1) - state.x) ** 2)
            if state.nit >= 8 * 24:
                raise StopIteration

        options = {"metric": metric, "sampling": "nice", "working_set": False, "tol": 0}
        skcd.minimize(
            A, b, loss, skcd.penalties.L1(0.1), callback=record, random_state=seed, **options
        )
        return [seen[k] for k in range(0, 9 * 24, 24)]

    least = np.minimum.accumulate(np.mean([squared_steps(seed) for seed in range(10)], axis=0))
    known = {"lipschitz": np.full(24, 4), "initial_error": loss.value(0 * b, b)}
    known |= {"smallest": 4, "largest": 4} if metric == "fixed" else {}
    bounds = theory.variable_metric_stationarity_bound(24 * np.arange(9), **known)
    assert (least <= bounds).all()
    factor = 2 * 4 if metric == "lipschitz" else 8**2 / 8 / 1e-4 / (1 - 1e-4)
    assert bounds[0] == pytest.approx(24 * factor * known["initial_error"])


def test_bad_arguments_are_explained():
    with pytest.raises(ValueError, match="'fraction' parameter"):
        theory.pcdm_error_bound(1, fraction=2, distance=1, initial_error=1)
    with pytest.raises(ValueError, match="counts >= 1"):
        theory.approx_error_bound(0, fraction=1, distance=1, initial_error=1)
    with pytest.raises(ValueError, match="'taus' parameter"):
        theory.predicted_speedup(np.eye(2), [0])
