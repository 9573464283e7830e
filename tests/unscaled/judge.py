"""Evaluate a case's objective in extended precision, and minimise it with CVXPY."""

import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from survival import cvxpy_partial_loss, partial_loss

WIDE = np.longdouble
#: CVXPY can take minutes on the exponential cones of a tall problem.
SOLVER_SECONDS, MOST_CONES = 2.0, 10_000


def _signs(case):
    return (2.0 * case.y - 1)[:, None]


def _targets(case):
    return case.y.reshape(len(case.y), -1)


def _poisson(case, f):
    y = _targets(case).astype(WIDE)
    excess = f - np.log(np.where(y > 0, y, 1))
    return np.where(y > 0, y * (np.expm1(excess) - excess), np.exp(f))


def _huber(case, f):
    size = np.abs(f - _targets(case))
    return np.where(size < case.shape, size**2 / 2, case.shape * (size - case.shape / 2))


def _multinomial(case, f):
    own = f[np.arange(len(f)), case.y, None]
    return np.logaddexp.reduce(f - own, axis=1, keepdims=True)


def _pinball(case, f, maximum=np.maximum):
    return maximum(case.shape * (_targets(case) - f), (case.shape - 1) * (_targets(case) - f))


def _cvxpy_poisson(case, f):
    y = _targets(case)
    excess = f - np.log(np.where(y > 0, y, 1))
    return cp.multiply(np.where(y > 0, y, 1), cp.exp(excess)) - cp.multiply(y, excess + 1)


def _cvxpy_multinomial(case, f):
    own = cp.sum(cp.multiply(np.eye(case.n_outputs)[case.y], f), axis=1, keepdims=True)
    return cp.log_sum_exp(f, axis=1, keepdims=True) - own


def _shortfall(case, f):
    return cp.pos(1 - cp.multiply(_signs(case), f))


def _tweedie(case, f, exp=np.expm1, multiply=np.multiply):
    y, a, b = _targets(case), 1 - case.shape, 2 - case.shape
    sizes = np.where(y > 0, y, 1).astype(WIDE if exp is np.expm1 else float)
    excess = f - np.log(sizes)
    counted = multiply(y > 0, excess)  # where y is 0, the falling term could be 0 * inf
    rising, falling = (exp(c * e) / c if c else e for c, e in ((b, excess), (a, counted)))
    rising = rising + (y == 0) / (b or 1)
    return multiply(sizes**b, rising) - multiply(sizes**b * (y > 0), falling)


def _beyond(case, f, xp):
    return xp.maximum(xp.abs(f - _targets(case)) - case.shape, 0)


#: Each sample's loss, for NumPy and for CVXPY.
LOSSES = {
    "squared": (
        lambda case, f: (f - _targets(case)) ** 2 / 2,
        lambda case, f: cp.square(f - _targets(case)) / 2,
    ),
    "huber": (_huber, lambda case, f: cp.huber(f - _targets(case), case.shape) / 2),
    "logistic": (
        lambda case, f: np.logaddexp(0, -_signs(case) * f),
        lambda case, f: cp.logistic(cp.multiply(-_signs(case), f)),
    ),
    "exponential": (
        lambda case, f: np.exp(-_signs(case) * f),
        lambda case, f: cp.exp(cp.multiply(-_signs(case), f)),
    ),
    "hinge": (lambda case, f: np.maximum(1 - _signs(case) * f, 0), _shortfall),
    "squared_hinge": (
        lambda case, f: np.maximum(1 - _signs(case) * f, 0) ** 2,
        lambda case, f: cp.square(_shortfall(case, f)),
    ),
    "multinomial": (_multinomial, _cvxpy_multinomial),
    "poisson": (_poisson, _cvxpy_poisson),
    "tweedie": (_tweedie, partial(_tweedie, exp=lambda z: cp.exp(z) - 1, multiply=cp.multiply)),
    "epsilon_insensitive": (partial(_beyond, xp=np), partial(_beyond, xp=cp)),
    "squared_epsilon_insensitive": (
        lambda case, f: _beyond(case, f, np) ** 2,
        lambda case, f: cp.square(_beyond(case, f, cp)),
    ),
    "pinball": (_pinball, lambda case, f: _pinball(case, f, cp.maximum)),
    "maximum": (
        lambda case, f: np.abs(f - _targets(case)),
        lambda case, f: cp.abs(f - _targets(case)),
    ),
}


def _per_column(case, value):
    return np.broadcast_to(value, case.X.shape[1])


def _offset(case):
    return np.reshape(case.inputs.get("offset", 0.0), (-1, 1))


def objective(case, coef, intercept):
    """``coef`` has a row for each output."""
    w, b = np.atleast_2d(coef).T.astype(WIDE), np.ravel(intercept).astype(WIDE)
    if (w < case.lower).any() or (w > case.upper).any() or (b.any() and not case.fit_intercept):
        return np.inf
    counted, f = case.counts > 0, case.X.astype(WIDE) @ w + b + _offset(case)
    with np.errstate(over="ignore", invalid="ignore"):
        if case.terms:
            value = partial_loss(case.terms, f[:, 0]) / case.counts.sum()
        else:
            losses = LOSSES[case.loss][0](case, f)[counted]
            is_sum = case.loss != "maximum"
            value = case.weights[counted] @ losses.sum(axis=1) if is_sum else losses.max()
    value += _per_column(case, case.l1) @ np.abs(w).sum(axis=1)
    value += _per_column(case, case.l2) @ (w**2).sum(axis=1) / 2 + case.ridge * b @ b / 2
    return float(value + sum(np.sqrt(((matrix @ w) ** 2).sum()) for matrix in case.norms))


def _robust_objective(case, coef, intercept, last_bit):
    """A model gets no credit for what it gains from the last bit of X, as by fitting the rounding
    errors of shares that sum to one."""
    signs = np.random.default_rng(0).choice([-1, 1], (4, *case.X.shape))
    nudged = [replace(case, X=case.X * (1 + WIDE(last_bit) * sign)) for sign in (*signs, *-signs)]
    return max(objective(each, coef, intercept) for each in (case, *nudged))


def minimise(case, unit):
    """Return CVXPY's model, if it finds one. It gets scaled columns and an objective near one."""
    if case.terms and np.count_nonzero(case.terms[0]) > MOST_CONES:
        return None
    X = case.centred()
    sizes = np.abs(X).max(axis=0)
    sizes = np.where(sizes > 0, sizes, 1)
    means = (case.X - X).mean(axis=0)
    is_real = case.loss in ("squared", "huber", "pinball", "maximum") or "epsilon" in case.loss
    reach = (np.abs(case.y).max() or 1.0) if is_real else 1.0
    v, c = cp.Variable((X.shape[1], case.n_outputs)), cp.Variable((1, case.n_outputs))
    w = cp.multiply(reach / sizes[:, None], v)
    level = reach * c * float(case.fit_intercept)
    counted = np.flatnonzero(case.counts > 0)
    f, limits = X @ w + np.ones((len(X), 1)) @ level + _offset(case), [v >= 0] * (case.lower == 0)
    if case.terms:
        value, cones = cvxpy_partial_loss(case.terms, f[:, 0])
        value, limits = value / case.counts.sum(), [*limits, *cones, c == 0]
    else:
        losses, is_sum = LOSSES[case.loss][1](case, f)[counted], case.loss != "maximum"
        value = cp.sum(case.weights[counted] @ losses) if is_sum else cp.max(losses)
    value += cp.sum(cp.abs(cp.multiply(_per_column(case, case.l1)[:, None], w)))
    value += cp.sum_squares(cp.multiply(np.sqrt(_per_column(case, case.l2))[:, None], w)) / 2
    value += case.ridge * cp.sum_squares(level - means[None] @ w) / 2
    value += sum(cp.norm(matrix @ w, "fro") for matrix in case.norms if len(matrix))
    problem = cp.Problem(cp.Minimize(value / unit), limits)
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")
        # Any point is a fair rival, so one that Clarabel cannot vouch for is taken too.
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
        problem.solve(cp.CLARABEL, accept_unknown=True, time_limit=SOLVER_SECONDS, **tolerances)
    if v.value is None:
        return None
    coef = np.clip(w.value, case.lower, case.upper)
    return coef.T, (level.value[0] - means @ coef if case.fit_intercept else 0.0)


def _cox_size(case, value):
    """What ``tol`` is relative to: the objective, or more if it could be negative."""
    _, factors, _, places = case.terms
    least = 0.0
    for place, count in Counter(places).items():
        factor = factors[places.index(place)]
        least += factor * np.log(factor * np.arange(1, count + 1)).sum()
    return value - min(least, 0) / case.counts.sum()


@dataclass
class Verdict:
    #: What is untrue in the fit's report, or "".
    fault: str
    #: The text of its warning, or "".
    warning: str
    n_iter: int
    has_reference: bool


def judge(case, asks_cvxpy=True, **params):
    """Fit a case, and hold its report against every better point that can be found."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = case.fit(**params)
        warning = " ".join(str(w.message) for w in caught if w.category is ConvergenceWarning)
        others = [str(w.message) for w in caught if w.category is not ConvergenceWarning]
        reported, gap, tol = model.objective_, model.dual_gap_, model.tol
        value, n_iter = objective(case, model.coef_, model.intercept_), model.n_iter_
        is_converged, null = model.converged_, objective(case, 0 * model.coef_, 0.0)
        limits = {"tol": 1e-13, "max_iter": 2 * n_iter + 500, "max_time": SOLVER_SECONDS}
        closer = case.fit(**params | limits)
    rivals = [(closer.coef_, closer.intercept_)]
    # The partial likelihood of samples with small weights can exceed one.
    size, null = (value, null) if not case.terms else (_cox_size(case, value), abs(null) + 1)
    reference = minimise(case, size + 1e-9 * null or 1.0) if asks_cvxpy else None
    rivals += [reference] if reference else []
    # A gap is a bound for X exactly as given. A gradient norm cannot see float32's last bit.
    last_bit = 6e-8 if np.isnan(gap) and model.coef_.dtype == np.float32 else 2e-16
    excess = value - min(_robust_objective(case, *rival, last_bit) for rival in rivals)
    noise = 1e-11 * null
    faults = {
        f"other warnings: {others}": others,
        "converged_ contradicts the warning": is_converged == bool(warning),
        f"objective_ is {reported}, not {value}": not abs(reported - value) <= 1e-5 * size + noise,
        f"the gap {gap:.2e} is below the excess {excess:.2e}": excess > gap + 1e-15 * size,
        f"converged with an excess of {excess:.2e} in {value:.2e}": is_converged
        and excess > 1.001 * tol * size + noise,
        f"converged with a gap of {gap:.2e} in {value:.2e}": is_converged
        and gap > 1.01 * tol * size + 100 * noise,
    }
    fault = "; ".join(text for text, holds in faults.items() if holds)
    return Verdict(fault, warning, n_iter, reference is not None)
