"""The one call from Python: solve a problem at each of a list of strengths."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isnan, sqrt

from .._eso.stepsizes import RULE_NAMES
from .._kernels.array cimport (
    Doubles, Integers, address_of, doubles_of, new_doubles, new_integers, read_doubles,
)
from .._kernels.team cimport allow_vector_threads, take_widest_team
from .._kernels.vectors cimport list_nonzero, pick, set_sum, total_size
from .certificate cimport Certificate, gap_of
from .freedom cimport Freedom, count_freedom
from .method cimport Method
from .monitor cimport SEPARABLE, Monitor, Schedule
from .point cimport Point

from .monitor import METHODS


cdef class Solver(OuterLoop):
    """Each run goes on from the last solution of the one before, unless it is given a start."""

    def __init__(self, Method method, Monitor monitor, settings):
        OuterLoop.__init__(
            self, method, monitor, settings.tol, settings.automatic, settings.restart
        )
        self.aim, self.gradient_aim = settings.aim, settings.gradient_aim
        self.counts_freedom, self.span = settings.counts_freedom, 1

    def run(self, strengths, coefs=None, intercepts=None, slopes=None):
        """Return the coordinates that any solution uses, and with a row for each strength: their
        values, the intercepts, and the outcomes.

        `coefs` and `intercepts` have a row for each of the first strengths that has a start. The
        first may have `slopes` too.
        """
        return self.trace(strengths, coefs, intercepts, slopes)

    cdef tuple trace(self, strengths, coefs, intercepts, slopes):
        cdef Py_ssize_t k, count = len(strengths), n_starts = 0 if coefs is None else len(coefs)
        cdef Py_ssize_t size = coefs.shape[1] if n_starts else 0
        cdef Py_ssize_t width = self.problem.design.n_outputs
        cdef const double* path = doubles_of(strengths, count)
        cdef const double* starts = doubles_of(coefs, n_starts * size)
        cdef const double* offsets = doubles_of(intercepts, n_starts * width)
        if n_starts or not self.has_started:
            read_doubles(&self.point.slopes, slopes)
        take_widest_team()
        self.n_threads = self.problem.design.matrix.n_threads
        self.open(count)
        with nogil:
            for k in range(count):
                self.monitor.covered = k * self.monitor.share
                self.problem.set_strength(path[k])
                if k < n_starts:
                    self.point.coef.assign(starts + k * size, size)
                    self.point.intercepts.assign(offsets + k * width, width)
                if k < n_starts or not self.has_started:
                    self.problem.start(&self.point, k < n_starts)
                    self.previous.size = self.trend.size = 0
                elif self.next == self.n_queued:
                    self.problem.carry(&self.point)
                    self.problem.is_carried = True
                self.has_started = True
                self.solve(path + k, 1 if n_starts > 1 else count - k)
                self.keep()
                if k + 1 < count and self.next >= self.n_queued - 1:
                    _note_trend(self)
        return self.results()

    cdef int open(self, Py_ssize_t count) except -1:
        """Begin the results of so many solves."""
        self.outcomes.size = self.intercepts.size = self.values.size = self.places.size = 0
        self.ends.size = self.next = self.n_queued = 0
        self.monitor.share = self.span / count
        allow_vector_threads(self.problem.design.matrix.n_threads)
        return 0

    cdef bint grows_for_ever(self) except -1 nogil:
        if not isnan(self.certificate.bound):
            return False
        return self.problem.fit.separates(self.point.predictions.data) and not (
            self.is_reweighted and self.problem.penalty.value(self.point.coef.data) > 0
        )

    cdef int keep(self) except -1 nogil:
        cdef double unit = self.problem.unit
        cdef Freedom freedom = Freedom(0, 0)
        if self.grows_for_ever():
            self.stopped_by = SEPARABLE
        self.problem.finish(&self.point, &self.certificate)
        if self.counts_freedom:
            count_freedom(self.problem, &self.point, &freedom)
        cdef Doubles* model = self.problem.model_of(&self.point)
        self.model_size = model.size
        list_nonzero(model.size, model.data, &self.support)
        cdef Certificate best = self.certificate
        cdef double blur = 0
        if model == &self.point.coef:
            blur = _cancellation(self) + _hidden_gain(self)
        cdef double* last_gap = self.monitor.history.data + self.monitor.history.size - 2
        last_gap[0] += unit * blur
        cdef double[<int>N_OUTCOMES] outcome = [
            unit * best.objective, unit * gap_of(best) + unit * blur, unit * best.error,
            unit * best.tolerated, self.stopped_by, self.monitor.passes, unit * self.point.loss,
            freedom.degrees, freedom.choice,
        ]
        self.outcomes.extend(outcome, N_OUTCOMES)
        self.intercepts.extend(self.point.intercepts.data, self.point.intercepts.size)
        self.places.extend(self.support.data, self.support.size)
        self.values.resize(self.places.size)
        pick(
            self.support.size, model.data, self.support.data,
            self.values.data + self.values.size - self.support.size,
        )
        return self.ends.append(self.places.size)

    cdef tuple results(self):
        cdef Py_ssize_t j, k, count = self.ends.size
        cdef Integers slots
        cdef Integers* support = &self.support
        self.n_threads = max(take_widest_team(), self.n_threads)
        if count > 1:
            slots.fill(self.model_size, 0)
            for k in range(self.places.size):
                slots[self.places[k]] = 1
            support.resize(0)
            for j in range(slots.size):
                if slots[j]:
                    slots[j] = support.size
                    support.append(j)
        values = new_doubles(NULL, count * support.size)
        cdef double* table = <double*>address_of(values)
        for k in range(count):
            for j in range(self.ends[k - 1] if k else 0, self.ends[k]):
                table[k * support.size + (slots[self.places[j]] if count > 1 else j)] = (
                    self.values[j]
                )
        return (
            new_integers(support.data, support.size),
            values.reshape(count, support.size),
            new_doubles(self.intercepts.data, self.intercepts.size).reshape(count, -1),
            new_doubles(self.outcomes.data, self.outcomes.size).reshape(count, -1),
        )

    def critical_strength(self):
        """Return the smallest strength at which every penalised coefficient is zero."""
        cdef bint is_listened_to = self.monitor.is_listened_to
        self.monitor.is_listened_to = False
        self.trace(np.array([INFINITY]), None, None, None)
        self.monitor.is_listened_to = is_listened_to
        if self.point.gradient.size == 0 or self.point.screening:
            self.problem.differentiate(&self.point, 1)
        gradient = new_doubles(self.point.gradient.data, self.point.gradient.size)
        return self.problem.penalty.critical_strength(gradient)

    def objectives(self, strengths, coefs, intercepts):
        """Return the objective of a model at each strength."""
        cdef Py_ssize_t k, count = len(strengths), size = coefs.shape[1]
        cdef Py_ssize_t width = intercepts.shape[1]
        cdef const double* path = doubles_of(strengths, count)
        cdef const double* models = doubles_of(coefs, count * size)
        cdef const double* offsets = doubles_of(intercepts, count * width)
        cdef Doubles result
        cdef Point point
        cdef double offset
        allow_vector_threads(self.problem.design.matrix.n_threads)
        with nogil:
            for k in range(count):
                point.coef.assign(models + k * size, size)
                point.intercepts.assign(offsets + k * width, width)
                offset = self.penalise(path[k], point.coef.data)
                result.append(self.problem.unit * (self.problem.objective(&point) + offset))
        return new_doubles(result.data, count)

    cdef double penalise(self, double strength, const double* coef) except? -1 nogil:
        """Set the penalty by which a model is judged, and return what its value then lacks."""
        return self.problem.set_strength(strength)

    def slopes(self):
        """Return the loss's derivatives at the last solution, from which a dual one follows."""
        cdef Doubles* slopes = self.problem.slopes_of(&self.point)
        return new_doubles(slopes.data, slopes.size)

    def history(self):
        """Return the checks of the last solve, with a row for each of `HISTORY_KEYS`."""
        checks = new_doubles(self.monitor.history.data, self.monitor.history.size)
        return checks.reshape(-1, 5).T.copy()

    def account(self):
        """Return each method's work, and how the last pass of a coordinate method was made."""
        cdef const double* costs = self.monitor.work
        work = {name: costs[k] for k, name in enumerate(METHODS) if costs[k]}
        cdef Schedule last = self.monitor.schedule
        schedule = None
        if last.tau:
            schedule = last.tau, <str>last.sampling, RULE_NAMES[last.rule], last.beta
        return work, schedule, max(last.n_threads, self.n_threads), last.is_on_gram


cdef int _note_trend(Solver self) except -1 nogil:
    """Only a solve that begins with a round has a use for it."""
    self.trend.resize(self.previous.size if self.next == self.n_queued else 0)
    set_sum(self.trend.size, self.point.coef.data, -1, self.previous.data, self.trend.data)
    return self.previous.copy(self.point.coef)


cdef double _cancellation(Solver self) except -1 nogil:
    """What rounding may do to a gap, where large terms sum to small predictions."""
    cdef Py_ssize_t j, k
    cdef double terms = total_size(self.point.intercepts.size, self.point.intercepts.data, NULL)
    terms *= sqrt(self.problem.design.total_weight)
    if self.point.slopes.size != self.problem.design.n_rows:
        return 0
    for k in range(self.support.size):
        j = self.support[k]
        terms += fabs(self.point.coef[j]) * sqrt(self.problem.design.squares[j])
    return DBL_EPSILON * terms * sqrt(self.problem.design.slope_square(self.point.slopes.data))


cdef double _hidden_gain(Solver self) except -1 nogil:
    """What a repair forgives on a weak column can hide that it could take over from the others, and
    so save their penalty. This is a worst case, and only counts where `tol` has room for it."""
    cdef Doubles* coef = &self.point.coef
    if not self.problem.repair.most_forgiven:
        return 0
    cdef double gain = self.problem.repair.most_forgiven * total_size(coef.size, coef.data, NULL)
    gain = min(gain, self.problem.penalty.value(coef.data))
    return gain if gain < self.certificate.tolerated - self.certificate.error else 0
