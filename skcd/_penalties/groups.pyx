"""The penalty Σ_g norms[g] ‖x_g‖ plus a separable one: the group and sparse-group lasso."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from .._kernels.steps cimport Prox
from .separable cimport Separable, Term, cost, is_open, shrink, term_of

from .coupling import RankOneBlocks


@cython.final
cdef class Groups(Prox):
    """Group g spans the coordinates starts[g]:starts[g + 1]."""

    cdef readonly Py_ssize_t n_blocks
    cdef readonly object starts, norms, sizes
    cdef readonly Separable separable
    cdef const int64_t[::1] first
    cdef const double[::1] strengths

    def __init__(self, starts, norms, Separable separable):
        self.n_blocks = len(norms)
        self.first = self.starts = starts
        self.strengths = self.norms = norms
        self.sizes = np.diff(starts)
        self.separable = separable

    def __reduce__(self):
        return Groups, (self.starts, self.norms, self.separable)

    cdef inline Term term(self, Py_ssize_t block, Py_ssize_t k) noexcept nogil:
        return term_of(self.separable, self.first[block] + k)

    cdef bint is_cone(self, Py_ssize_t block) noexcept nogil:
        """Whether the separable part commutes with scaling, which gives closed forms."""
        cdef Py_ssize_t k
        cdef Term term
        for k in range(self.first[block + 1] - self.first[block] if self.separable.stride else 1):
            term = self.term(block, k)
            if (
                0 < fabs(term.lower) < INFINITY or 0 < fabs(term.upper) < INFINITY
                or term.l2 != self.term(block, 0).l2
            ):
                return False
        return True

    cdef double shrunk_norm(
        self, Py_ssize_t block, double curvature, const double* pull
    ) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.first[block + 1] - self.first[block]):
            total += shrink(self.term(block, k), curvature, pull[k]) ** 2
        return sqrt(total)

    cdef double balance(
        self, Py_ssize_t block, double curvature, const double* pull
    ) noexcept nogil:
        """Find the ridge m that acts as the norm does at the minimiser: m ‖x(m)‖ = norms[block].

        Returns infinity if the minimiser is zero. The product increases with m.
        """
        cdef double strength = self.strengths[block], low = 1e-140, high = 1e140, middle, excess
        cdef int _halving
        if strength == 0:
            return 0
        if self.is_cone(block):
            curvature += self.term(block, 0).l2
            excess = (1 + self.term(block, 0).l2) * self.shrunk_norm(block, 1, pull) - strength
            return curvature * strength / excess if excess > 0 else INFINITY
        if high * self.shrunk_norm(block, high, pull) <= strength:
            return INFINITY
        for _halving in range(62):
            middle = sqrt(low) * sqrt(high)
            # The slack keeps m away from zero where the minimiser is at infinity.
            if middle * self.shrunk_norm(block, curvature + middle, pull) < strength * (1 + 1e-15):
                low = middle
            else:
                high = middle
        return high

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t k
        curvature += self.balance(block, curvature, pull)
        for k in range(self.first[block + 1] - self.first[block]):
            pull[k] = shrink(self.term(block, k), curvature, pull[k])

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double square = 0, total = 0
        for k in range(self.first[block + 1] - self.first[block]):
            square += x[k] * x[k]
            total += cost(self.term(block, k), x[k])
        return total + self.strengths[block] * sqrt(square)

    cdef double largest_scale(
        self, Py_ssize_t block, const double* gradient, double scale, bint only_open
    ) noexcept nogil:
        """Lower `scale` until the pull that the L1 term leaves over is within the group's norm."""
        cdef Py_ssize_t k
        cdef double square, slope, pull, excess, lowered
        cdef Term term
        cdef int _iteration
        for _iteration in range(100):  # Newton's method, from above, on a convex function
            square = slope = 0
            for k in range(self.first[block + 1] - self.first[block]):
                term, pull = self.term(block, k), -gradient[k]
                excess = scale * fabs(pull) - term.l1
                if excess <= 0 or (term.l1 == 0 and self.strengths[block] == 0):
                    continue
                if is_open(term, pull) or (
                    not only_open and (term.upper > 0 if pull > 0 else term.lower < 0)
                ):
                    square += excess * excess
                    slope += excess * fabs(pull)
            if not sqrt(square) > self.strengths[block]:
                break
            lowered = scale - (sqrt(square) - self.strengths[block]) * sqrt(square) / slope
            if not lowered < scale:
                break
            scale = lowered
        return scale

    def dual_scales(self, const double[::1] gradient):
        cdef Py_ssize_t block
        cdef double needed = 1, cautious = 1
        for block in range(self.n_blocks):
            needed = self.largest_scale(block, &gradient[self.first[block]], needed, True)
            cautious = self.largest_scale(block, &gradient[self.first[block]], cautious, False)
        return {needed, cautious}

    def conjugate(self, const double[::1] gradient, double scale):
        cdef Py_ssize_t block, k, size
        cdef double total = 0, ridge
        cdef double[::1] pull = np.empty(self.sizes.max()), x = np.empty(len(pull))
        for block in range(self.n_blocks):
            if self.is_cone(block) and self.term(block, 0).l2 == 0:
                continue
            size = self.first[block + 1] - self.first[block]
            for k in range(size):
                pull[k] = -scale * gradient[self.first[block] + k]
            ridge = self.balance(block, 0, &pull[0])
            for k in range(size):
                x[k] = shrink(self.term(block, k), ridge, pull[k])
                total += pull[k] * x[k]
            total -= self.block_value(block, &x[0])
        return total

    def block_sums(self, values):
        return np.add.reduceat(values, self.starts[:self.n_blocks])

    def spread(self, values):
        return np.repeat(values, self.sizes)

    def lengths(self, const double[::1] x):
        cdef Py_ssize_t block, j
        cdef double[::1] squares = np.zeros(self.n_blocks)
        for block in range(self.n_blocks):
            for j in range(self.first[block], self.first[block + 1]):
                squares[block] += x[j] * x[j]
        return np.sqrt(squares)

    def restrict(self, blocks):
        sizes = self.sizes[blocks]
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        ids = np.arange(sizes.sum()) + np.repeat(self.starts[blocks] - starts[:len(sizes)], sizes)
        return ids, Groups(starts, self.norms[blocks], self.separable.restrict(ids)[1])

    def damped(self, ridge):
        return Groups(self.starts, self.norms, self.separable.damped(self.spread(ridge)))

    def scaled(self, factor):
        return Groups(self.starts, factor * self.norms, self.separable.scaled(factor))

    def plain_norms(self):
        l1, l2, lower, upper = self.separable.terms.T
        ridges = np.broadcast_to(l2, self.sizes.sum())[self.starts[:self.n_blocks]]
        unbounded = np.isinf(lower).all() and np.isinf(upper).all()
        if unbounded and not l1.any() and (self.spread(ridges) == l2).all():
            return self.norms, ridges
        return None

    def project(self, x):
        return self.separable.project(x)

    def value(self, x):
        return self.norms @ self.lengths(x) + self.separable.value(x)

    def change(self, old, new):
        both = self.lengths(old) + self.lengths(new)
        growth = self.block_sums((new - old) * (new + old)) / np.where(both > 0, both, 1)
        return self.norms @ growth + self.separable.change(old, new)

    def is_zero(self):
        return not self.norms.any() and self.separable.is_zero()

    def unpenalised(self):
        if self.norms.all():
            return np.empty(0, dtype=np.int64)
        ids = self.separable.unpenalised()
        return ids[self.spread(self.norms == 0)[ids]]

    def _ridges(self, x):
        """Return whether each group is held at zero and, if not, norms / ‖x‖."""
        lengths = self.lengths(x)
        held = (lengths == 0) & (self.norms > 0)
        return held, self.norms / np.where(lengths > 0, lengths, np.inf)

    def violations(self, x, gradient):
        held, ridges = self._ridges(x)
        each = self.separable.violations(x, gradient + self.spread(ridges) * x)
        rates = self.lengths(np.maximum(each, 0))
        slack = np.flatnonzero(rates == 0)
        if len(slack):
            rates[slack] = np.maximum.reduceat(each, self.starts[:self.n_blocks])[slack]
        return rates - held * self.norms

    def free_blocks(self, x):
        unheld = np.zeros(len(x))
        unheld[self.separable.free_blocks(x)] = 1
        return np.flatnonzero(~self._ridges(x)[0] & (self.lengths(unheld) > 0))

    def face(self, x):
        held, ridges = self._ridges(x)
        face, ridges = self.separable.face(x), self.spread(ridges)
        face[:2, self.spread(held)] = 0
        face[2] += ridges * x
        face[3] += ridges
        return face

    def coupling(self, x):
        lengths = self.lengths(x)
        scales = np.sqrt(self._ridges(x)[1]) / np.where(lengths > 0, lengths, 1)
        return RankOneBlocks(self.spread(scales) * x, self.starts)
