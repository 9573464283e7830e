"""A path is solved with the plain penalty, and each solution then again, under weights made of it.

Here that is done once, which gives the adaptive Lasso. `concave.pyx` repeats it, and
`relaxation.pyx` takes weights of zero and infinity.
"""

import numpy as np

from libc.math cimport NAN

from ..._kernels.array cimport read_doubles, read_integers
from ..._kernels.vectors cimport put
from ..._penalties.concavity cimport ADAPTIVE, MCP, SCAD, SUPPORT
from ..method cimport Method
from ..monitor cimport CANCELLED, SEPARABLE, Monitor, Stop
from ..path cimport N_OUTCOMES, PASSES, STOP

_PROFILES = {"mcp": MCP, "scad": SCAD, "adaptive": ADAPTIVE, "relaxed": SUPPORT}


cdef class ReweightedSolver(Solver):
    """`scale` is the number of samples that the loss is a sum over."""

    def __init__(self, Method method, Monitor monitor, settings, double scale):
        Solver.__init__(self, method, monitor, settings)
        kind, gammas, _ = settings.reweighting
        self.concavity, self.span = Concavity(_PROFILES[kind], gammas[0], scale), 0.5

    def run(self, strengths, coefs=None, intercepts=None, slopes=None):
        self.trace_plain(strengths, coefs, intercepts, slopes)
        return self.revise_path()

    cdef tuple trace_plain(self, strengths, coefs, intercepts, slopes):
        if coefs is None and self.resumption is not None:
            coefs, intercepts, slopes = self.resumption
        support, values, intercepts, outcomes = plain = self.trace(
            strengths, coefs, intercepts, slopes
        )
        read_doubles(&self.plain_strengths, strengths)
        read_integers(&self.plain_support, support)
        read_doubles(&self.plain_values, values.ravel())
        read_doubles(&self.plain_intercepts, intercepts.ravel())
        read_doubles(&self.plain_outcomes, outcomes.ravel())
        self.plain_history.copy(self.monitor.history)
        self.plain_slopes.copy(self.problem.slopes_of(&self.point)[0])
        last = np.zeros((1, self.problem.design.size))
        last[0, support] = values[-1]
        self.resumption = last, intercepts[-1:], None if self.problem.descends else self.slopes()
        return plain

    cdef tuple revise_path(self):
        cdef Py_ssize_t k, count = self.plain_strengths.size
        cdef const double* plain
        self.open(count)
        self.monitor.is_continued = self.is_reweighted = True
        try:
            with nogil:
                for k in range(count):
                    plain = self.plain_outcomes.data + k * N_OUTCOMES
                    self.monitor.covered = self.span + k * self.monitor.share
                    self.monitor.passes = plain[<int>PASSES]
                    self.monitor.aborted = <Stop>(CANCELLED * (<int>plain[<int>STOP] == CANCELLED))
                    self.monitor.history.copy(self.plain_history)
                    self.revise(k)
        finally:
            self.monitor.is_continued = self.is_reweighted = False
            self.offset = 0
        return self.results()

    cdef int load(self, Py_ssize_t k, Doubles* coef) except -1 nogil:
        """Write the plain solution at strength k."""
        cdef Py_ssize_t size = self.plain_support.size
        coef.fill(self.problem.design.size, 0)
        put(size, self.plain_values.data + k * size, self.plain_support.data, coef.data)
        return 0

    cdef double weigh(self, double strength, const double* coef) except? -1 nogil:
        """Set the penalty to its tangents at a point, and return their offset."""
        self.problem.set_strength(strength)
        return self.problem.penalty.reweigh(self.problem.penalty, NULL, self.concavity, coef)

    cdef int revise(self, Py_ssize_t k) except -1 nogil:
        """Go from the plain solution at strength k to the final one, and keep that."""
        self.solve_at(k)
        if self.grows_for_ever():  # then where the solve ended is mere chance
            _stand_at_plain(self, k)
            _begin(self, self.plain_strengths[k])
            self.check(&self.certificate)
            self.monitor.record(self.problem.unit * self.certificate.objective, NAN, 0, 1)
            self.stopped_by = SEPARABLE
        self.keep()
        # Weights that stay as they are can be no better than the solution that they came from.
        cdef const double* plain = self.plain_outcomes.data + k * N_OUTCOMES
        cdef double* outcome = self.outcomes.data + k * N_OUTCOMES
        if self.concavity.profile >= ADAPTIVE and plain[<int>STOP] and not outcome[<int>STOP]:
            outcome[<int>STOP] = plain[<int>STOP]
        return 0

    cdef int solve_at(self, Py_ssize_t k) except -1 nogil:
        _stand_at_plain(self, k)
        return self.solve_weighted(self.plain_strengths[k])

    cdef int solve_weighted(self, double strength) except -1 nogil:
        """Solve from `point`, under the weights that it gives."""
        _begin(self, strength)
        return self.solve(&strength, 1)

    cdef double penalise(self, double strength, const double* coef) except? -1 nogil:
        cdef Py_ssize_t k = 0
        while k + 1 < self.plain_strengths.size and self.plain_strengths[k] != strength:
            k += 1
        self.load(k, &self.pilot)
        return self.weigh(strength, self.pilot.data)


cdef int _stand_at_plain(ReweightedSolver self, Py_ssize_t k) except -1 nogil:
    cdef Py_ssize_t width = self.problem.design.n_outputs
    self.load(k, &self.point.coef)
    self.point.intercepts.assign(self.plain_intercepts.data + k * width, width)
    return self.point.slopes.assign(
        self.plain_slopes.data, self.plain_slopes.size * (k + 1 == self.plain_strengths.size)
    )


cdef int _begin(ReweightedSolver self, double strength) except -1 nogil:
    """Take the weights from `point`, and evaluate it."""
    self.offset = self.weigh(strength, self.point.coef.data)
    if not self.problem.descends:
        self.method.forget()
    self.next = self.n_queued = self.trend.size = 0
    return self.problem.start(&self.point, True)
