"""Every ESO inequality, with the expectation taken exactly over all the sets of a sampling."""

from itertools import combinations, product

import numpy as np
import pytest
import scipy.sparse as sp
from test_sampling import LAWS, N, pair_probabilities

import skcd
from skcd import eso, sampling

COUNTING = ("max_degree", "row_degree", "row_norm")
SYMMETRIC = [n for n in LAWS if isinstance(LAWS[n][0], sampling.DoublyUniform | sampling.Shuffle)]
PROVEN = [*product(LAWS, COUNTING), *product([*SYMMETRIC, "serial"], ["spectral"])]


def problems():
    """Yield matrices, with the block of each column and the weights of the rows."""
    rng = np.random.default_rng(0)
    for width, density, offset in product((1, 2), (0.3, 0.7), (0, 2)):
        A = (offset + rng.standard_normal((9, N * width))) * (rng.random((9, N * width)) < density)
        A[rng.integers(9, size=N * width), np.arange(N * width)] = 1.0
        labels = np.tile(np.arange(N), width)
        yield (sp.csc_array(A) if offset else A), labels, rng.random(9) if width == 2 else None


def hessian(A, weights=None):
    A = A.toarray() if sp.issparse(A) else A
    return A.T @ (A if weights is None else weights[:, None] * A)


def worst_ratio(H, law, v, labels=None):
    """Return the maximum over h of E[h_S' H h_S] / Σ p_i v_i ‖h_i‖², which an ESO keeps <= 1."""
    labels = np.arange(N) if labels is None else labels
    pairs = pair_probabilities(law)[np.ix_(labels, labels)]
    roots = np.sqrt(pairs.diagonal() * v[labels])
    return np.linalg.eigvalsh(pairs * H / np.outer(roots, roots))[-1]


def rows_of_degree(omega):
    return np.array([np.isin(range(N), row) for row in combinations(range(N), omega)], dtype=float)


@pytest.mark.parametrize(("name", "rule"), PROVEN)
def test_the_inequality_holds(name, rule):
    drawn, law = LAWS[name]
    for A, labels, weights in problems():
        v = getattr(eso, rule)(A, drawn, blocks=labels, weights=weights)
        assert worst_ratio(hessian(A, weights), law, v, labels) <= 1 + 1e-9


@pytest.mark.parametrize(("name", "rule"), PROVEN)
def test_no_smaller_stepsizes_would_do(name, rule):
    """On a row of ones each bound is attained, so any understated β breaks the inequality."""
    drawn, law = LAWS[name]
    if rule == "row_norm":
        law = LAWS["nice-beyond"][1]
    A = np.ones((1, N))
    v = eso.stepsizes(A, drawn, rule)
    assert worst_ratio(hessian(A), law, v) == pytest.approx(1)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("omega", [1, 2, 4])
def test_beta_covers_every_row_of_its_degree(name, omega):
    drawn, law = LAWS[name]
    v = np.full(N, eso.beta(drawn, omega, N))
    worst = max(worst_ratio(np.outer(row, row), law, v) for row in rows_of_degree(omega))
    assert worst <= 1 + 1e-9
    if name in SYMMETRIC:
        assert worst == pytest.approx(1)


@pytest.mark.parametrize("name", SYMMETRIC)
def test_the_deflated_inequality_holds(name):
    drawn, law = LAWS[name]
    for A, labels, weights in problems():
        v, c = eso.deflated(A, drawn, blocks=labels, weights=weights)
        rest = hessian(A, weights) - np.outer(c, c) * (labels[:, None] != labels)
        assert worst_ratio(rest, law, v, labels) <= 1 + 1e-9


def test_deflation_lengthens_steps_on_correlated_columns():
    A = 3 + np.random.default_rng(0).standard_normal((200, 20))
    assert (eso.deflated(A, sampling.Nice(8))[0] < eso.spectral(A, sampling.Nice(8)) / 3).all()


def test_unit_beta_is_no_eso():
    A, (drawn, law) = np.ones((1, N)), LAWS["nice-3"]
    assert worst_ratio(hessian(A), law, eso.stepsizes(A, drawn, "unsafe")) == pytest.approx(3)


@pytest.mark.parametrize("rule", COUNTING)
def test_cyclic_stepsizes_hold_for_every_set(rule):
    for A, labels, weights in problems():
        v = eso.stepsizes(A, sampling.Cyclic(3), rule, blocks=labels, weights=weights)[labels]
        for members in combinations(range(N), 3):
            kept = np.isin(labels, members)
            slack = (np.diag(v) - hessian(A, weights))[np.ix_(kept, kept)]
            assert np.linalg.eigvalsh(slack)[0] > -1e-9


@pytest.mark.parametrize(("n", "omega", "tau"), [(8, 1, 4), (8, 2, 3), (8, 5, 6), (16, 3, 3)])
@pytest.mark.parametrize("n_rows", [1, 3])
def test_the_inequality_in_the_maximum_norm(n, omega, tau, n_rows):
    rng = np.random.default_rng(0)
    sets = np.array([np.isin(range(n), members) for members in combinations(range(n), tau)])
    beta = eso.max_norm_beta(sampling.Nice(tau), omega, n, n_rows)
    assert beta <= eso.uniform_beta(tau, omega) == min(omega, tau)
    for _ in range(20):
        A = rng.permuted(np.tile(np.arange(n) < omega, (n_rows, 1)), axis=1).astype(float)
        for h in (np.ones(n), rng.random(n)):
            expected = np.mean(np.abs((sets * h) @ A.T).max(axis=1) ** 2)
            assert expected <= beta * tau / n * (A.max(axis=0) @ h**2) * (1 + 1e-9)


def test_the_published_beta():
    assert eso.beta(sampling.Nice(512), 20, 2000) == pytest.approx(5.857, abs=1e-3)


@pytest.mark.parametrize("rule", [*COUNTING, "spectral"])
def test_the_solver_takes_these_stepsizes(rule):
    A, _, _ = next(problems())
    b, drawn, points = np.arange(9.0), sampling.Nice(N), []

    def first_step(state):
        if state.nit:
            points.append(state.x)
            raise StopIteration

    options = {"solver": "pcdm", "sampling": drawn, "eso": rule, "working_set": False}
    skcd.minimize(A, b, callback=first_step, **options)
    np.testing.assert_allclose(points[0], A.T @ b / eso.stepsizes(A, drawn, rule))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A: eso.spectral(A, sampling.Distributed()), "no safe stepsize"),
        (lambda A: eso.deflated(A, sampling.NonOverlapping(2)), "no safe stepsize"),
        (lambda A: eso.row_degree(A, "nice"), "skcd.sampling"),
        (lambda A: eso.stepsizes(A, sampling.Nice(), "deflated"), "'eso' parameter"),
        (lambda A: eso.row_degree(A, sampling.Serial([0.5, 0.5])), "is for 2 blocks"),
        (lambda A: eso.lipschitz(A, weights=[1, -1, 1]), "weights must be"),
        (lambda A: eso.lipschitz(A * np.nan), "NaN"),
        (lambda A: eso.beta(sampling.Nice(), 4, 3), "cannot touch"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.eye(3))
