"""Cox's partial likelihood, term by term from its definition."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import logsumexp


def spells(y):
    y = np.column_stack([y, np.ones(len(y))]) if y.ndim == 1 else y
    return y[:, 0] if y.shape[1] == 3 else np.full(len(y), -np.inf), y[:, -2], y[:, -1] == 1


def risk_terms(y, weights, strata=None, ties="efron"):
    """Return A, c and d, for the loss c · log(A exp(f)) - d · f, and each term's time and stratum.

    With integer weights, Efron's rule counts an event as many times as its weight.
    """
    (start, stop, event), rows, factors, places = spells(y), [], [], []
    strata, event = np.zeros(len(y)) if strata is None else strata, event & (weights > 0)
    copies = weights if (weights == np.rint(weights)).all() else np.ones(len(y))
    for stratum, time in sorted(set(zip(strata[event], stop[event], strict=True))):
        at_risk = (strata == stratum) & (start < time) & (time <= stop)
        dying = at_risk & event & (stop == time)
        count = int(copies[dying].sum()) if ties == "efron" else 1
        rows += [weights * (at_risk - dying * k / count) for k in range(count)]
        factors += [weights[dying].sum() / count] * count
        places += [(stratum, time)] * count
    return np.array(rows), np.array(factors), weights * event, places


def partial_loss(terms, f):
    A, factors, deaths, _ = terms
    f = f - f[deaths > 0].mean()
    scores = np.where(A > 0, f, -np.inf)
    tops = scores.max(axis=1)
    return factors @ (tops + np.log((A * np.exp(scores - tops[:, None])).sum(axis=1))) - deaths @ f


def cvxpy_partial_loss(terms, f):
    """Bound each logarithm by a variable. Returns the loss and the constraints that do so."""
    A, factors, deaths, _ = terms
    (rows, columns), logs = A.nonzero(), cp.Variable(len(A))
    adding = sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    sums = adding @ cp.exp(f[columns] + np.log(A[rows, columns]) - logs[rows])
    return factors @ logs - deaths @ f, [sums <= 1]


def cumulative_hazards(terms, f, stratum, times):
    A, factors, _, places = terms
    steps = factors * np.exp(-logsumexp(f, b=A, axis=1))
    counted = [[own == stratum and t <= time for own, t in places] for time in times]
    return np.array(counted) @ steps
