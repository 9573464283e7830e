"""The penalty l1 |x| + l2 x² / 2 on lower <= x <= upper, summed over coordinates.

L1, the elastic net, positivity, a box and no penalty at all are all of this form.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from .._kernels.steps cimport Prox


cdef class Separable(Prox):
    """Each parameter is a number or one value per coordinate."""

    def __init__(self, Py_ssize_t size, l1=0.0, l2=0.0, lower=-np.inf, upper=np.inf):
        parameters = (l1, l2, lower, upper)
        terms = np.empty((size if any([getattr(p, "ndim", 0) for p in parameters]) else 1, 4))
        for k, parameter in enumerate(parameters):
            terms[:, k] = parameter
        self._hold(size, terms)

    cdef _hold(self, Py_ssize_t size, terms):
        cdef const double[:, ::1] view = terms
        self.n_blocks = size
        self.terms = terms
        self.stride = len(terms) > 1
        self.first = <const Term*>&view[0, 0] if len(terms) else NULL

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        pull[0] = shrink(term_of(self, block), curvature, pull[0])

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        return cost(term_of(self, block), x[0])

    def __reduce__(self):
        columns = self.terms.T if self.stride else self.terms[0]
        return Separable, (self.n_blocks, *columns)

    def damped(self, ridge):
        l1, l2, lower, upper = self.terms.T
        return Separable(self.n_blocks, l1, l2 + ridge, lower, upper)

    def scaled(self, factor):
        l1, l2, lower, upper = self.terms.T if self.stride else self.terms[0]
        return Separable(self.n_blocks, factor * l1, factor * l2, lower, upper)

    def spread(self, values):
        return values

    def plain_norms(self):
        return None

    @property
    def starts(self):
        return np.arange(self.n_blocks + 1, dtype=np.int64)

    def restrict(self, blocks):
        cdef Separable part = Separable.__new__(Separable)
        part._hold(len(blocks), self.terms[blocks] if self.stride else self.terms)
        return blocks, part

    def block_sums(self, values):
        return values

    def project(self, x):
        return np.minimum(np.maximum(x, self.terms[:, 2]), self.terms[:, 3])

    def value(self, const double[::1] x):
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(x.shape[0]):
            if x[j] != 0:
                total += cost(term_of(self, j), x[j])
        return total

    def change(self, const double[::1] old, const double[::1] new):
        cdef Py_ssize_t j
        cdef Term term
        cdef double total = 0, before, after
        for j in range(old.shape[0]):
            before, after = fabs(old[j]), fabs(new[j])
            term = term_of(self, j)
            total += (after - before) * (term.l1 + term.l2 * (after + before) / 2)
        return total

    def unpenalised(self):
        cdef Py_ssize_t j
        cdef Term term
        cdef unsigned char[::1] mask = np.zeros(len(self.terms), dtype=np.uint8)
        for j in range(mask.shape[0]):
            term = term_of(self, j)
            mask[j] = term.l1 == 0 and (is_open(term, 1) or is_open(term, -1))
        if self.stride:
            return np.flatnonzero(mask)
        return np.arange(self.n_blocks if mask[0] else 0)

    def is_zero(self):
        return not self.terms[:, :2].any()

    def dual_scales(self, const double[::1] gradient):
        cdef Py_ssize_t j
        cdef Term term
        cdef double needed = 1, cautious = 1, pull
        for j in range(gradient.shape[0]):
            term = term_of(self, j)
            pull = -gradient[j]
            if fabs(pull) > term.l1 > 0 and (term.upper > 0 if pull > 0 else term.lower < 0):
                cautious = min(cautious, term.l1 / fabs(pull))
                if is_open(term, pull):
                    needed = min(needed, term.l1 / fabs(pull))
        return {needed, cautious}

    def conjugate(self, const double[::1] gradient, double scale):
        cdef Py_ssize_t j
        cdef Term term
        cdef double total = 0, pull, x
        for j in range(gradient.shape[0]):
            term = term_of(self, j)
            pull = -scale * gradient[j]
            if fabs(pull) > term.l1 or term.lower > 0 or term.upper < 0:
                if is_open(term, pull):
                    pull = min(max(pull, -term.l1), term.l1)
                x = shrink(term, 0, pull)
                total += pull * x - cost(term, x)
        return total

    def violations(self, const double[::1] x, const double[::1] gradient):
        cdef Py_ssize_t j
        cdef Term term
        cdef double slope
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        for j in range(x.shape[0]):
            term = term_of(self, j)
            slope = gradient[j] + term.l2 * x[j]
            out[j] = max(pull_up(term, x[j], slope), pull_down(term, x[j], slope))
        return result

    def face(self, const double[::1] x):
        cdef Py_ssize_t j
        cdef Term term
        result = np.empty((4, x.shape[0]))
        cdef double[:, ::1] out = result
        for j in range(x.shape[0]):
            term = term_of(self, j)
            out[0, j] = term.lower
            out[1, j] = term.upper
            if is_held(term, x[j]):
                out[0, j] = out[1, j] = x[j]
            elif term.l1 > 0 and x[j] > 0:
                out[0, j] = max(0, term.lower)
            elif term.l1 > 0:
                out[1, j] = min(0, term.upper)
            out[2, j] = term.l2 * x[j] + (term.l1 if x[j] > 0 else -term.l1)
            out[3, j] = term.l2
        return result

    def free_blocks(self, const double[::1] x):
        cdef Py_ssize_t j, count = 0
        cdef int64_t[::1] free = np.empty(x.shape[0], dtype=np.int64)
        for j in range(x.shape[0]):
            if not is_held(term_of(self, j), x[j]):
                free[count] = j
                count += 1
        return np.array(free[:count])

    def coupling(self, x):
        return None
