"""Every loss with every penalty against CVXPY, and the variants of the methods."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import skcd
from skcd import datasets, eso, losses, penalties, sampling

RNG = np.random.default_rng(0)
A = RNG.standard_normal((40, 6))
TARGETS = A @ RNG.standard_normal(6) + 2 * RNG.standard_normal(40)
LABELS = np.sign(TARGETS + 2 * RNG.standard_normal(40))
LINEAR = RNG.standard_normal(6)
GROUPS = [[0, 3], [1, 2, 5], [4]]
LASSO = datasets.make_lasso(60, 30, 8, degrees=10)
solve_lasso = partial(skcd.minimize, LASSO.A, LASSO.b, penalty=penalties.L1(LASSO.alpha))

LOSSES = {
    losses.Squared(): lambda r: cp.sum_squares(r) / 2,
    losses.Huber(0.7): lambda r: cp.sum(cp.huber(r, 0.7)) / 2,
    losses.Absolute(): cp.norm1,
    losses.Pinball(0.3): lambda r: cp.sum(cp.maximum(0.3 * r, -0.7 * r)),
    losses.Maximum(): cp.norm_inf,
}
MARGIN_LOSSES = {
    losses.Logistic(): lambda m: cp.sum(cp.logistic(-m)),
    losses.SquaredHinge(): lambda m: cp.sum_squares(cp.pos(1 - m)),
    losses.Hinge(): lambda m: cp.sum(cp.pos(1 - m)),
    losses.Exponential(): lambda m: cp.sum(cp.exp(-m)),
    losses.LogExponential(): lambda m: cp.log_sum_exp(-m) - np.log(40),
}

COUNTS = np.floor(np.abs(TARGETS))
LOGS = np.log(np.maximum(COUNTS, 1))
COUNT_LOSSES = {losses.Poisson(): lambda f: cp.sum(cp.exp(f) - COUNTS) + COUNTS @ (LOGS - f)}
CONVEX_LOSSES = [*LOSSES, *MARGIN_LOSSES, *COUNT_LOSSES]


def group_norms(x):
    return sum(np.sqrt(len(group)) * cp.norm(x[group]) for group in GROUPS)


class GroupNorm(penalties.BlockPenalty):
    def __init__(self, alpha):
        super().__init__(GROUPS)
        self.alpha = alpha

    def value(self, x, block):
        return self.alpha * np.sqrt(len(x)) * np.linalg.norm(x)

    def prox(self, x, step, block):
        threshold = step * self.alpha * np.sqrt(len(x))
        return x * (1 - threshold / max(np.linalg.norm(x), threshold))


PENALTIES = {
    "zero": (lambda a: penalties.Zero(), lambda x: 0),
    "box": (lambda a: penalties.Box(-0.1, 0.3), lambda x: 0),
    "l1": (penalties.L1, cp.norm1),
    "net": (penalties.ElasticNet, lambda x: cp.norm1(x) / 2 + cp.sum_squares(x) / 4),
    "group": (partial(penalties.Group, groups=GROUPS), group_norms),
    "sparse_group": (
        partial(penalties.SparseGroup, groups=GROUPS),
        lambda x: (cp.norm1(x) + group_norms(x)) / 2,
    ),
}


def reference(loss, name, with_linear):
    """Return the arguments of a problem, its penalty's strength, its optimum and its objective."""
    x = cp.Variable(6)
    strength = 0.03 if isinstance(loss, losses.Maximum | losses.LogExponential) else 1.0
    linear = strength * LINEAR if with_linear else None
    if loss in LOSSES:
        b, total = TARGETS, LOSSES[loss](TARGETS - A @ x)
    elif loss in COUNT_LOSSES:
        b, total = COUNTS, COUNT_LOSSES[loss](A @ x)
    else:
        b, total = LABELS, MARGIN_LOSSES[loss](cp.multiply(LABELS, A @ x))
    total += strength * PENALTIES[name][1](x) + (linear @ x if with_linear else 0)
    limits = [x >= -0.1, x <= 0.3] if name == "box" else []
    optimum = cp.Problem(cp.Minimize(total), limits).solve(solver="CLARABEL")

    def objective(point):
        x.value = point
        assert all(limit.value() for limit in limits)
        return total.value

    return {"A": A, "b": b, "loss": loss, "linear": linear}, strength, optimum, objective


@pytest.mark.parametrize("with_linear", [False, True])
@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("loss", CONVEX_LOSSES, ids=lambda loss: type(loss).__name__)
def test_every_loss_with_every_penalty(loss, name, with_linear):
    problem, strength, optimum, objective = reference(loss, name, with_linear)
    result = skcd.minimize(**problem, penalty=PENALTIES[name][0](strength), tol=1e-6, max_time=5)
    assert result.success
    assert result.fun == pytest.approx(objective(result.x), rel=1e-9)
    assert result.fun == pytest.approx(optimum, rel=1e-5)
    assert not result.fun - result.dual_gap > optimum + 1e-6


def test_no_loss_or_penalty_is_left_out():
    tested = [*CONVEX_LOSSES, losses.Biweight(2.0), *(make(1.0) for make, _ in PENALTIES.values())]
    public = {*losses.__all__, *penalties.__all__} - {"Loss", "Penalty", "BlockPenalty"}
    assert {type(each).__name__ for each in tested} == public


@pytest.mark.parametrize("loss", CONVEX_LOSSES, ids=lambda loss: type(loss).__name__)
def test_every_loss_with_a_penalty_written_in_python(loss):
    problem, strength, optimum, objective = reference(loss, "group", False)
    solve = partial(skcd.minimize, **problem, penalty=GroupNorm(strength), tol=1e-6)
    if isinstance(loss, losses.Absolute | losses.Pinball | losses.Maximum | losses.Hinge):
        with pytest.raises(ValueError, match="Pass smoothing"):
            solve(callback=lambda state: pytest.fail("The refusal must come before any work."))
        return
    result = solve()
    assert result.success
    assert result.fun == pytest.approx(objective(result.x), rel=1e-9)
    assert result.fun == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("name", PENALTIES)
def test_the_biweight_loss_ends_at_a_stationary_point(name):
    penalty = PENALTIES[name][0](1.0)
    x = skcd.minimize(A, TARGETS, losses.Biweight(2.0), penalty, LINEAR / 10, tol=1e-8).x
    residual = TARGETS - A @ x
    gradient = LINEAR / 10 - A.T @ (residual / (1 + residual**2 / 4) ** 2)
    moved = skcd.minimize(np.eye(6), x - gradient, penalty=penalty, tol=1e-12).x
    np.testing.assert_allclose(moved, x, atol=2e-3)


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx", "variable_metric", "icd"])
@pytest.mark.parametrize("loss", [losses.Squared(), losses.Logistic()], ids=str)
def test_a_penalty_written_in_python(loss, solver):
    problem, strength, optimum, _ = reference(loss, "group", True)
    result = skcd.minimize(**problem, penalty=GroupNorm(strength), solver=solver, tol=1e-6)
    assert result.fun == pytest.approx(optimum, rel=1e-6)


def test_an_error_in_a_prox_reaches_the_caller():
    class Failing(GroupNorm):
        calls = 0

        def prox(self, x, step, block):
            self.calls += 1
            if self.calls == 8:
                raise ZeroDivisionError
            return super().prox(x, step, block)

    with pytest.raises(ZeroDivisionError):
        skcd.minimize(A, TARGETS, penalty=Failing(1.0))


def trajectory(n_passes, solve=solve_lasso, **options):
    states = {}

    def record(state):
        states[state.nit] = state
        if len(states) > n_passes:
            raise StopIteration

    solve(working_set=False, tol=0, callback=record, **options)
    return list(states.values())[1:]


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize("one_block", [False, True])
def test_updating_everything_is_proximal_gradient_or_its_accelerated_form(solver, one_block):
    if one_block:
        v = eso.lipschitz(LASSO.A, blocks=30)
        options = {"penalty": penalties.SparseGroup(LASSO.alpha, 30, l1_ratio=1.0)}
    else:
        v = eso.row_degree(LASSO.A, sampling.Nice(30))
        options = {"sampling": "nice", "tau": 30, "eso": "row_degree"}
    states = trajectory(10, solver=solver, restart=False, **options)
    assert [state.nit for state in states] == list(range(1, 11))
    x, z, theta = np.zeros(30), np.zeros(30), 1.0
    for state in states:
        y = (1 - theta) * x + theta * z
        point = z - LASSO.A.T @ (LASSO.A @ y - LASSO.b) / (theta * v)
        moved = np.sign(point) * np.maximum(np.abs(point) - LASSO.alpha / (theta * v), 0)
        x, z = y + theta * (moved - z), moved
        if solver == "approx":
            theta = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        np.testing.assert_allclose(state.x, x, atol=1e-8)


@pytest.mark.parametrize("solver", ["pcdm", "approx"])
@pytest.mark.parametrize("rule", ["unsafe", np.ones(6)], ids=["unsafe", "own"])
def test_divergence_is_reported(solver, rule):
    with pytest.warns(ConvergenceWarning, match="diverge"):
        result = skcd.minimize(A + 3, TARGETS, solver=solver, tau=6, eso=rule, working_set=False)
    assert not result.success
    assert result.fun <= TARGETS @ TARGETS / 2 * (1 + 1e-12)


def test_monotone_pcdm_never_rises():
    solve = partial(skcd.minimize, A + 1, TARGETS, solver="pcdm", sampling="nice", tau=3)
    values = [state.fun for state in trajectory(15, solve, eso="unsafe", monotone=True)]
    assert (np.diff(values) <= 1e-10).all()
    assert values[-1] < values[0]


@pytest.mark.parametrize(
    "options",
    [
        {"monotone": True, "tau": 5},
        {"asynchronous": True, "n_jobs": 2},
        {"eso": eso.row_degree(LASSO.A, sampling.Nice(5)), "tau": 5, "sampling": "nice"},
        {"x0": np.ones(30)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_variants_reach_the_optimum(options):
    result = solve_lasso(solver="pcdm", tol=1e-9, **options)
    assert result.fun == pytest.approx(LASSO.optimum, rel=2e-9)


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx"])
def test_an_objective_that_starts_at_zero(solver):
    signed = A.T * LABELS
    dual = {"penalty": penalties.Box(0, 1), "linear": -np.ones(40), "solver": solver}
    result = skcd.minimize(signed, np.zeros(6), **dual, tol=1e-6)
    primal = skcd.minimize(A, LABELS, losses.Hinge(), penalties.ElasticNet(1.0, 0.0), tol=1e-6)
    assert -result.fun == pytest.approx(primal.fun, rel=3e-6)


def test_several_runs_return_the_best():
    with pytest.warns(ConvergenceWarning):
        result = solve_lasso(solver="pcdm", sampling="nice", max_iter=2, n_runs=4)
    assert len(set(result.runs)) == 4
    assert result.fun == result.runs.min()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"step": 1}, TypeError, "no option"),
        ({"loss": "squared"}, ValueError, "skcd.losses"),
        ({"loss": losses.Logistic()}, ValueError, "takes labels"),
        ({"linear": [1.0]}, ValueError, "one entry per column"),
        ({"monotone": True}, ValueError, "variant of solver='pcdm'"),
        ({"restart": False, "solver": "approx"}, ValueError, "working_set=False"),
        ({"eso": np.ones(6)}, ValueError, "give tau"),
        ({"eso": np.ones(5), "tau": 2}, ValueError, "is for 5 blocks"),
        ({"smoothing": 0.1}, ValueError, "non-smooth losses"),
    ],
)
def test_bad_arguments_are_explained(options, error, message):
    with pytest.raises(error, match=message):
        skcd.minimize(A, TARGETS, **options)


def test_a_tight_box_on_dependent_columns_takes_few_checks():
    """The dual of total variation. Taking it for unpenalised would cut every round short."""
    side = 48
    pixels, identity = np.arange(side**2).reshape(side, side), sp.eye_array(side**2, format="csc")
    tails, heads = np.append(pixels[:, :-1], pixels[:-1]), np.append(pixels[:, 1:], pixels[1:])
    image = (pixels.ravel() % side > 20) + 0.6 * np.random.default_rng(0).standard_normal(side**2)
    D, box = identity[:, tails] - identity[:, heads], skcd.penalties.Box(-0.4, 0.4)
    result = skcd.minimize(D, image, penalty=box, tol=1e-8)
    smooth = image - D @ result.x
    primal = np.sum((smooth - image) ** 2) / 2 + 0.4 * np.abs(D.T @ smooth).sum()
    assert primal - (image @ image / 2 - result.fun) <= 1.01e-8 * result.fun
    assert len(result.history["passes"]) < 40
