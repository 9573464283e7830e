"""A loss with kinks, or the largest residual, plus an elastic net, as a linear or quadratic
programme, and Mehrotra's predictor and corrector for it.

Each residual and then each coefficient has a pair of constraints, -limit <= value <= limit, and the
limits times their strengths are minimised. The rows of a maximum share one limit. All upper
constraints come first, and the difference of a row's multipliers gives its slope. The start is
feasible, but for a ridge's pull and a hinge's slopes, which cannot start at their limit of zero.

A tube widens each row's pair, and adds a floor: limit >= 0.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs

from .._kernels.vectors cimport axpy, dot, peak, set_sum, total
from .._losses.non_smooth cimport weight_of

cdef double HEADROOM = 1.1  # a first limit, over its value
cdef double FIRST_HINGE = 0.5  # a hinge's first slope, as a share of the middle one
cdef double RIGID = 1e150  # a curvature beside which no other counts
cdef double INSIDE = 0.995  # of the way to the boundary


@cython.final
cdef class Barrier:
    def __init__(self, NonSmoothFit loss, NormalEquations equations):
        self.design, self.loss, self.equations = equations.design, loss, equations
        lower, upper = -1, 1
        if loss.is_sum:
            lower, upper, self.width, _, self.is_mirrored = loss.conjugate_shape()
        self.middle, self.reach = (lower + upper) / 2, (upper - lower) / 2

    cdef int start(
        self, const double* coef, double intercept, const double* predictions, const double* l1,
        const double* l2, double objective,
    ) except -1 nogil:
        cdef Py_ssize_t i, j, n = self.design.n_rows, size = self.design.size, n_rows = 0
        cdef double weight, value, spare = objective / (self.reach * self.design.total_weight)
        self.model.assign(coef, size)
        self.model.append(intercept)
        self.first_own, self.n_pairs, self.n_counted = 0 if self.loss.is_sum else n, n + size, 0
        self.n_floors = n if self.width else 0
        self.slacks.fill(2 * self.n_pairs + self.n_floors, 1)
        self.multipliers.fill(self.slacks.size, 0)
        self.strengths.fill(self.n_pairs, 0)
        self.middles.fill(n, 0)
        self.ridges.assign(l2, size if peak(size, l2) else 0)
        self.curvatures.resize(0)
        for i in range(n):
            n_rows += weight_of(self.loss, i) > 0
        for i in range(n):
            weight, value = weight_of(self.loss, i), predictions[i] - self.loss.targets[i]
            if weight > 0 and self.loss.is_sum:
                _add_pair(self, i, value, HEADROOM * fabs(value) + spare, self.reach * weight)
                _tilt_pair(self, i, self.middle * weight)
                if self.width:
                    _widen_pair(self, i)
            elif weight > 0:
                _add_pair(self, i, value, HEADROOM * objective, 1.0 / n_rows)
        for j in range(size):
            if l1[j] > 0:
                spare = objective / (size * l1[j])
                _add_pair(self, n + j, coef[j], HEADROOM * fabs(coef[j]) + spare, l1[j])
        return _measure(self)

    cdef bint step(self, double least_gap) except -1 nogil:
        """Return whether rounding has left one to take."""
        cdef Py_ssize_t k, size = self.slacks.size
        cdef const double* multipliers = self.multipliers.data
        if not _factorise(self):
            return False
        # The predictor aims at a gap of zero, and what it would reach says where to aim.
        self.aims.fill(size, 0)
        _find_move(self)
        cdef const double* shares = self.move.shares.data
        cdef double primal = _longest(&self.move.shares), dual = _longest(&self.shares), gap = 0
        for k in range(size):
            gap += self.slacks[k] * (1 + primal * shares[k]) * multipliers[k] * (
                1 + dual * self.shares[k]
            )
        gap = max((gap / self.gap) ** 3 * self.gap, least_gap) / self.n_counted
        for k in range(size):
            self.aims[k] = gap * self.inverses[k] - multipliers[k] * shares[k] * self.shares[k]
        _find_move(self)
        if not fabs(total(size, self.shares.data)) < INFINITY:
            return False
        primal, dual = INSIDE * _longest(&self.move.shares), INSIDE * _longest(&self.shares)
        if self.ridges.size:  # it ties the multipliers to the coefficients
            primal = dual = min(primal, dual)
        axpy(self.model.size, primal, &self.move.values[self.design.n_rows], self.model.data)
        for k in range(size):
            self.slacks[k] *= 1 + primal * self.move.shares[k]
            self.multipliers[k] *= 1 + dual * self.shares[k]
        _measure(self)
        return True

    cdef int write_slopes(self, Doubles* out) except -1 nogil:
        """Slopes can be far smaller than the multipliers, whose rounding then unbalances them."""
        cdef Py_ssize_t n = self.design.n_rows
        cdef Doubles weights
        out.copy(self.slopes)
        weights.assign(self.curvatures.data, min(n, self.curvatures.size))
        if (self.is_mirrored or self.width) and weights.size:
            _settle_slopes(self, out.data, weights.data)
        cdef double whole = total(weights.size, weights.data)
        if self.design.fit_intercept and whole > 0:
            axpy(n, -total(n, out.data) / whole, weights.data, out.data)
        return 0

    cdef int write_without(self, Integers* zeros, Doubles* out) except -1 nogil:
        """Write the model with some coefficients at zero, for which the others make up."""
        cdef Py_ssize_t k, n = self.design.n_rows
        out.copy(self.model)
        _write_curvatures(self)
        self.gradient.fill(self.n_pairs, 0)
        for k in range(zeros.size):
            self.curvatures[n + zeros.data[k]] = RIGID
            self.gradient[n + zeros.data[k]] = RIGID * self.model[zeros.data[k]]
        if self.equations.factorise(self.curvatures.data):
            self.move.values.resize(self.n_pairs + 1)
            self.equations.solve(self.gradient.data, NULL, self.move.values.data)
            axpy(out.size, 1, &self.move.values[n], out.data)
        for k in range(zeros.size):
            out.data[zeros.data[k]] = 0
        return 0

    cdef double room(self, Py_ssize_t j) noexcept nogil:
        """The share of its strength by which the pull on a coefficient falls short of it."""
        cdef Py_ssize_t k = self.design.n_rows + j
        cdef double least = min(self.multipliers[k], self.multipliers[self.n_pairs + k])
        return 2 * least / self.strengths[k] if least else 0


cdef void _add_pair(
    Barrier self, Py_ssize_t k, double value, double limit, double strength
) noexcept nogil:
    self.slacks[k], self.slacks[self.n_pairs + k] = limit - value, limit + value
    self.multipliers[k] = self.multipliers[self.n_pairs + k] = strength / 2
    self.strengths[k], self.n_counted = strength, self.n_counted + 2


cdef void _tilt_pair(Barrier self, Py_ssize_t i, double middle) noexcept nogil:
    cdef double sign = copysign(1, self.loss.targets[i]) if self.is_mirrored else 1
    cdef double tilt = sign * middle * (1 - FIRST_HINGE * self.is_mirrored)
    self.middles[i] = sign * middle
    self.multipliers[i] -= tilt / 2
    self.multipliers[self.n_pairs + i] += tilt / 2


cdef void _widen_pair(Barrier self, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t lower = self.n_pairs + i, floor = self.n_pairs + lower
    self.slacks[floor] = (self.slacks[i] + self.slacks[lower]) / 2
    self.slacks[i] += self.width
    self.slacks[lower] += self.width
    self.multipliers[i] = self.multipliers[lower] = self.multipliers[floor] = self.strengths[i] / 3
    self.n_counted += 1


cdef inline double _of_floor(Barrier self, const double* values, Py_ssize_t k) noexcept nogil:
    return values[2 * self.n_pairs + k] if k < self.n_floors else 0


cdef void _settle_slopes(Barrier self, double* slopes, double* weights) noexcept nogil:
    """A row with only one tight constraint is off its kinks. Give it the exact slope there, and no
    weight, so that only support vectors have a slope."""
    cdef Py_ssize_t i, k, n_tight, half = self.n_pairs
    cdef double side, ratio = peak(self.design.n_rows, slopes) / (self.width or 1)
    for i in range(self.design.n_rows):
        n_tight, side = 0, 0
        for k in range(2 + (self.n_floors > 0)):
            if self.multipliers[k * half + i] > ratio * self.slacks[k * half + i]:
                n_tight, side = n_tight + 1, 1 if k == 0 else -1 if k == 1 else 0
        if n_tight == 1:
            slopes[i], weights[i] = self.middles[i] + side * self.strengths[i], 0


cdef int _measure(Barrier self) except -1 nogil:
    cdef Py_ssize_t n = self.design.n_rows
    self.gap = dot(self.slacks.size, self.slacks.data, self.multipliers.data)
    self.slopes.resize(n)
    set_sum(n, self.multipliers.data, -1, self.multipliers.data + self.n_pairs, self.slopes.data)
    axpy(n, 1, self.middles.data, self.slopes.data)
    return 0


cdef bint _factorise(Barrier self) except -1 nogil:
    cdef Py_ssize_t n = self.first_own, half = self.n_pairs
    _write_curvatures(self)
    if not self.equations.factorise(self.curvatures.data):
        return False
    if n == 0:
        return True
    self.gradient.fill(half, 0)
    set_sum(n, self.ratios.data, -1, self.ratios.data + half, self.gradient.data)
    _respond(self, True, &self.descent)
    self.stiffness = -_over_shared(self, self.descent.shares.data)
    return 0 < self.stiffness < INFINITY


cdef int _write_curvatures(Barrier self) except -1 nogil:
    cdef Py_ssize_t k, half = self.n_pairs
    self.inverses.resize(self.slacks.size)
    self.ratios.resize(self.slacks.size)
    self.curvatures.resize(half)
    cdef const double* multipliers = self.multipliers.data
    cdef const double* slacks = self.slacks.data
    cdef double* inverses = self.inverses.data
    cdef double* ratios = self.ratios.data
    cdef double* out = self.curvatures.data
    cdef double floor, whole
    for k in range(self.slacks.size):
        inverses[k] = (1.0 if multipliers[k] > 0 else 0.0) / slacks[k]
        ratios[k] = multipliers[k] * inverses[k]
    set_sum(half, ratios, 1, ratios + half, out)
    for k in range(self.first_own, half):  # the limit follows its value
        floor = _of_floor(self, ratios, k)
        whole = out[k] + floor + 1e-300
        out[k] = 4 * ratios[k] * (ratios[half + k] / whole) + out[k] * (floor / whole)
    axpy(self.ridges.size, 1, self.ridges.data, out + self.design.n_rows)
    return 0


cdef double _over_shared(Barrier self, const double* shares) noexcept nogil:
    """Sum the multipliers of a maximum's rows, times some shares."""
    cdef Py_ssize_t n = self.first_own, half = self.n_pairs
    return dot(n, shares, self.multipliers.data) + dot(n, shares + half, &self.multipliers[half])


cdef inline double _rise(Barrier self, Py_ssize_t k, double move, bint is_aimed) noexcept nogil:
    """Of a pair's own limit, which keeps the sum of its multipliers."""
    cdef double upper = self.ratios[k], lower = self.ratios[self.n_pairs + k]
    cdef double excess = 0
    if is_aimed:
        excess = self.aims[k] + self.aims[self.n_pairs + k] - self.strengths[k]
        excess += _of_floor(self, self.aims.data, k)
    cdef double floor = _of_floor(self, self.ratios.data, k)
    return (excess + (upper - lower) * move) / (upper + lower + floor + 1e-300)


cdef int _find_move(Barrier self) except -1 nogil:
    """The Newton step for the `aims` that keeps the multipliers feasible."""
    cdef Py_ssize_t k, n = self.first_own, half = self.n_pairs
    cdef const double* aims = self.aims.data
    cdef double fall
    self.gradient.resize(half)
    set_sum(half, aims, -1, aims + half, self.gradient.data)
    axpy(self.middles.size, 1, self.middles.data, self.gradient.data)
    for k in range(self.ridges.size):
        self.gradient[self.middles.size + k] += self.ridges[k] * self.model[k]
    for k in range(n, half):
        self.gradient[k] -= (self.ratios[k] - self.ratios[half + k]) * _rise(self, k, 0, True)
    _respond(self, False, &self.move)
    if n:
        fall = 1 - total(n, aims) - total(n, aims + half)
        fall = (fall + _over_shared(self, self.move.shares.data)) / self.stiffness
        self.move.values.set_sum(self.move.values, fall, self.descent.values)
        self.move.shares.set_sum(self.move.shares, fall, self.descent.shares)
    self.shares.resize(self.slacks.size)
    for k in range(self.slacks.size):
        self.shares[k] = aims[k] / (self.multipliers[k] + 1e-300) - self.move.shares[k] - 1
    return 0


cdef int _respond(Barrier self, bint is_descent, Move* out) except -1 nogil:
    """Write the move that answers the `gradient`."""
    cdef Py_ssize_t k, half = self.n_pairs
    cdef double rise = -1 if is_descent else 0
    out.values.resize(half + 1)
    out.shares.resize(self.slacks.size)
    self.equations.solve(
        self.gradient.data, <double*>NULL if is_descent else self.slopes.data, out.values.data
    )
    for k in range(half):
        if k >= self.first_own:
            rise = _rise(self, k, out.values[k], not is_descent)
        out.shares[k] = (rise - out.values[k]) * self.inverses[k]
        out.shares[half + k] = (rise + out.values[k]) * self.inverses[half + k]
        if k < self.n_floors:
            out.shares[2 * half + k] = rise * self.inverses[2 * half + k]
    return 0


cdef double _longest(Doubles* shares) noexcept nogil:
    """The length, up to one, of a step that keeps positive what changes by these shares."""
    cdef Py_ssize_t k
    cdef double least = -1
    for k in range(shares.size):
        least = min(least, shares.data[k])
    return -1 / least
