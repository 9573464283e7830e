"""The descent kernel follows the published algorithms, iterate for iterate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, integer_weights, regression

from skcd._eso.quadratic import Quadratic
from skcd._matrix.design import Design
from skcd._matrix.local import LocalMatrix
from skcd._matrix.storage import canonical
from skcd._penalties.separable import Separable

L1, L2 = 3.0, 0.5


def run_kernel(problem, array, accelerated, batches, n_slabs, n_threads):
    """Return the iterate after each batch of sets. This is the only use of skcd's internals."""
    x, size = problem.start.copy(), len(problem.start)
    matrix = LocalMatrix(canonical(array, 1), n_threads, n_slabs)
    assert matrix.count_slabs() == n_slabs
    design = Design(matrix, problem.weights, False).surveyed()
    intercepts = None if problem.factors is None else (problem.factors[:, None], 1, -1)
    quadratic = Quadratic(design, Separable(size, L1, L2), problem.weights, intercepts=intercepts)
    share = len(batches[0][0]) / size if accelerated else None
    _, lag = quadratic.start(x, problem.gradient(x), problem.v, n_threads, share)
    iterates = []
    for sets in batches:
        mix = quadratic.run(sets.ravel(), np.arange(len(sets) + 1) * sets.shape[1])
        iterates.append(x + mix * lag)
    return np.array(iterates)


class Problem:
    """Weighted least squares, centred explicitly, with an elastic net and τ-nice sets."""

    def __init__(self, centred, weighted, tau, n_rows=70, n_sets=40):
        rng = np.random.default_rng(0)
        self.X, y = regression(n_rows, 12, 0.4)
        self.weights = integer_weights(n_rows) / 1.5 if weighted else None
        s = self.weights if weighted else np.ones(n_rows)
        means = s @ self.X / s.sum()
        self.factors = np.sqrt(s.sum()) * means if centred else None
        self.A, self.b = np.sqrt(s)[:, None] * (self.X - centred * means), np.sqrt(s) * y
        self.v = tau * (self.A**2).sum(axis=0)
        self.start = rng.standard_normal(12)
        self.sets = np.array([rng.choice(12, tau, replace=False) for _ in range(n_sets)])

    def gradient(self, x):
        return self.A.T @ (self.A @ x - self.b)


def prox(point, gradient, v):
    """Minimise ``gradient * t + v * (t - point)² / 2 + L1 * |t| + L2 * t² / 2``."""
    pull = v * point - gradient
    return np.sign(pull) * np.maximum(np.abs(pull) - L1, 0) / (v + L2)


def pcdm(problem):
    """Algorithm 1 of Tappenden, Takáč and Richtárik, on the complexity of PCDM."""
    x = problem.start
    for S in problem.sets:
        h = np.zeros(len(x))
        h[S] = prox(x[S], problem.gradient(x)[S], problem.v[S]) - x[S]
        x = x + h
        yield x


def approx(problem):
    """Algorithm 1 of Fercoq and Richtárik, with its full-dimensional vectors."""
    x = z = problem.start
    n, tau = len(x), problem.sets.shape[1]
    theta = tau / n
    for S in problem.sets:
        y = (1 - theta) * x + theta * z
        z_next = z.copy()
        z_next[S] = prox(z[S], problem.gradient(y)[S], n * theta * problem.v[S] / tau)
        x, z = y + n / tau * theta * (z_next - z), z_next
        theta = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        yield x


@pytest.mark.parametrize("algorithm", [pcdm, approx])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n_slabs", [1, 2, 4, 16])
@pytest.mark.parametrize("centred", [False, True], ids=["uncentred", "centred"])
def test_iterates_are_the_published_ones(algorithm, layout, n_slabs, centred):
    for weighted, tau in [(False, 1), (False, 4), (True, 5), (True, 12)]:
        problem = Problem(centred, weighted, tau)
        expected = np.array(list(algorithm(problem)))
        setup = problem, LAYOUTS[layout](problem.X), algorithm is approx
        one_by_one = run_kernel(*setup, problem.sets[:, None], n_slabs, 1)
        assert_allclose(one_by_one, expected, rtol=0, atol=1e-11)
        at_once = run_kernel(*setup, [problem.sets], n_slabs, 1)[0]
        # Serial visits to dense columns are made in tiles, which add in another order.
        assert_allclose(at_once, one_by_one[-1], rtol=0, atol=1e-13 if tau == 1 else 0)


@pytest.mark.parametrize("algorithm", [pcdm, approx])
@pytest.mark.parametrize("layout", ["F", "csc"])
@pytest.mark.parametrize("n_slabs", [2, 4, 16])
@pytest.mark.parametrize("centred", [False, True], ids=["uncentred", "centred"])
def test_two_threads_give_the_bits_of_one(algorithm, layout, n_slabs, centred):
    problem = Problem(centred, True, 4, n_rows=500, n_sets=60)
    setup = problem, LAYOUTS[layout](problem.X), algorithm is approx, np.split(problem.sets, 3)
    threaded = run_kernel(*setup, n_slabs, 2)
    assert_array_equal(threaded, run_kernel(*setup, n_slabs, 1))
    assert_allclose(threaded, list(algorithm(problem))[19::20], rtol=0, atol=1e-11)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n_slabs", [2, 3, 16, 40])
@pytest.mark.parametrize("centred", [False, True], ids=["uncentred", "centred"])
@pytest.mark.parametrize("weighted", [False, True])
def test_threads_that_share_single_visits_keep_their_order(layout, n_slabs, centred, weighted):
    """Tiles have repeated columns, and the last is ragged. Forty slabs are too thin for them."""
    problem = Problem(centred, weighted, 1, n_rows=203, n_sets=69)
    setup = problem, LAYOUTS[layout](problem.X), False, np.split(problem.sets, 3)
    expected = list(pcdm(problem))[22::23]
    assert_allclose(run_kernel(*setup, n_slabs, 2), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("algorithm", [pcdm, approx])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_more_slabs_than_rows(algorithm, layout):
    problem = Problem(True, False, 3, n_rows=9)
    array = LAYOUTS[layout](problem.X)
    iterates = run_kernel(problem, array, algorithm is approx, problem.sets[:, None], 16, 1)
    assert_allclose(iterates, list(algorithm(problem)), rtol=0, atol=1e-11)
