"""The relaxed fit: γ times the plain solution, plus 1 - γ times an unpenalised one on its support.

A run is given each strength once for every γ, and solves there just once.
"""

import numpy as np

cimport cython

from ..._kernels.array cimport doubles_of, integers_of
from ..._kernels.vectors cimport put
from ..method cimport Method
from ..monitor cimport Monitor
from ..path cimport DEGREES, ERROR, GAP, LOSS, N_OUTCOMES, OBJECTIVE, PASSES, STOP
from ..point cimport Point
from .reweighting cimport ReweightedSolver


@cython.final
cdef class RelaxedSolver(ReweightedSolver):
    """A blend is judged by the plain objective, so its gap bounds its excess in that."""

    cdef object gammas

    def __init__(self, Method method, Monitor monitor, settings, double scale):
        ReweightedSolver.__init__(self, method, monitor, settings, scale)
        self.gammas = np.array(settings.reweighting.gammas, dtype=np.float64)

    def run(self, strengths, coefs=None, intercepts=None, slopes=None):
        n_gammas = len(self.gammas)
        if self.gammas.tolist() == [1]:
            return self.trace(strengths, coefs, intercepts, slopes)
        if coefs is not None:
            coefs, intercepts = coefs[::n_gammas].copy(), intercepts[::n_gammas].copy()
        plain = self.trace_plain(strengths[::n_gammas].copy(), coefs, intercepts, slopes)
        free = self.revise_path()
        support = np.union1d(plain[0], free[0])
        values = _blend(_spread(plain, support), _spread(free, support), self.gammas)
        intercepts = _blend(plain[2], free[2], self.gammas)
        outcomes = plain[3].repeat(n_gammas, axis=0)
        self._judge(strengths, support, values, intercepts, outcomes)
        outcomes[:, DEGREES] = _blend(plain[3], free[3], self.gammas)[:, DEGREES]
        refits = free[3].repeat(n_gammas, axis=0)
        outcomes[:, PASSES] = refits[:, PASSES]
        # A failure of the unpenalised fit is told in its own terms.
        failed = (refits[:, STOP] > 0) & (outcomes[:, STOP] == 0)
        failed &= np.resize(self.gammas < 1, len(failed))
        outcomes[failed, ERROR:STOP + 1] = refits[failed, ERROR:STOP + 1]
        self.monitor.history.copy(self.plain_history)
        self.monitor.record(outcomes[-1, OBJECTIVE], outcomes[-1, GAP], len(support), 1)
        return support, values, intercepts, outcomes

    cdef int revise(self, Py_ssize_t k) except -1 nogil:
        cdef Py_ssize_t j, size = self.plain_support.size
        cdef const double* values = self.plain_values.data + k * size
        cdef bint is_known = k > 0 and self.outcomes[(k - 1) * N_OUTCOMES + STOP] == 0
        for j in range(size * is_known):
            is_known &= (values[j] == 0) == (values[j - size] == 0)
        return self.keep() if is_known else ReweightedSolver.revise(self, k)

    cdef int _judge(self, strengths, support, values, intercepts, outcomes) except -1:
        """Move the outcomes of plain solutions to the blends."""
        cdef Py_ssize_t k, count = len(strengths), size = len(support), width = intercepts.shape[1]
        cdef const double* path = doubles_of(strengths, count)
        cdef const double* models = doubles_of(values, count * size)
        cdef const double* offsets = doubles_of(intercepts, count * width)
        cdef double* outcome = <double*>doubles_of(outcomes, count * N_OUTCOMES)
        cdef double objective, unit = self.problem.unit
        cdef Point point
        ids = integers_of(support, size)
        with nogil:
            point.coef.fill(self.problem.design.size, 0)
            for k in range(count):
                put(size, models + k * size, ids, point.coef.data)
                point.intercepts.assign(offsets + k * width, width)
                self.problem.set_strength(path[k])
                objective = unit * self.problem.objective(&point)
                outcome[<int>GAP] += max(objective - outcome[<int>OBJECTIVE], 0.0)
                outcome[<int>OBJECTIVE] = objective
                outcome[<int>LOSS] = objective - unit * self.problem.regulariser(point.coef.data)
                outcome += N_OUTCOMES
        return 0

    cdef double penalise(self, double strength, const double* coef) except? -1 nogil:
        return self.problem.set_strength(strength)


def _spread(results, support):
    values = np.zeros((len(results[1]), len(support)))
    values[:, support.searchsorted(results[0])] = results[1]
    return values


def _blend(plain, free, gammas):
    """Return rows over the strengths and then γ. Rounding must not carry one across a bound."""
    plain, free, shares = plain[:, None], free[:, None], gammas[:, None]
    blends = np.clip(
        shares * plain + (1 - shares) * free, np.minimum(plain, free), np.maximum(plain, free)
    )
    return blends.reshape(len(plain) * len(gammas), plain.shape[2])
