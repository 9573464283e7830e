"""The penalty Σ_g norms[g] ‖x_g‖ plus a separable one: the group and sparse-group lasso."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, isinf, sqrt
from libc.stdint cimport int64_t

from .._kernels.array cimport (
    Doubles, Integers, new_doubles, new_integers, read_doubles, read_integers,
)
from .._kernels.vectors cimport rescale
from .regulariser cimport Face, Regulariser, Scales
from .separable cimport (
    Separable, Term, cost, hold, is_held, is_open, pull_down, pull_up, shrink, term_of,
)

cdef double STRONGEST = 1e150  # its square is finite


@cython.final
cdef class Groups(Regulariser):
    """Group g spans the coordinates starts[g]:starts[g + 1]."""

    cdef Separable separable
    cdef Doubles unit_norms, norms

    def __init__(self, starts, norms, Separable separable):
        read_integers(&self.starts, starts)
        read_doubles(&self.unit_norms, norms)
        self.norms.copy(self.unit_norms)
        self.n_blocks, self.size, self.widest = len(norms), separable.size, np.diff(starts).max()
        self.separable, self.has_conjugate = separable, True
        self.is_plain = separable.is_ridge and not separable.stride
        self.is_ridge = separable.is_ridge and not norms.any()

    def __reduce__(self):
        starts = new_integers(self.starts.data, self.starts.size)
        return Groups, (starts, new_doubles(self.norms.data, self.n_blocks), self.separable)

    def twin(self):
        cdef Groups other = Groups.__new__(Groups)
        other.separable = self.separable.twin()
        return other

    cdef inline Term term(self, Py_ssize_t block, Py_ssize_t k) noexcept nogil:
        return term_of(self.separable, self.starts[block] + k)

    cdef inline bint is_round(self) noexcept nogil:
        """Whether the separable part is at most a ridge, which leaves only norms to compute."""
        return self.separable.is_norm() and self.term(0, 0).l1 == 0

    cdef bint is_cone(self, Py_ssize_t block) noexcept nogil:
        """Whether the separable part commutes with scaling, which gives closed forms."""
        cdef Py_ssize_t k
        cdef Term term
        for k in range(self.starts[block + 1] - self.starts[block] if self.separable.stride else 1):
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
        for k in range(self.starts[block + 1] - self.starts[block]):
            total += shrink(self.term(block, k), curvature, pull[k]) ** 2
        return sqrt(total)

    cdef double balance(
        self, Py_ssize_t block, double curvature, const double* pull
    ) noexcept nogil:
        """Find the ridge m that acts as the norm does at the minimiser: m ‖x(m)‖ = norms[block].

        Returns infinity if the minimiser is zero. The product increases with m.
        """
        cdef double strength = self.norms[block], low = 1e-140, high = 1e140, middle, excess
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
        cdef Py_ssize_t k, first = self.starts[block]
        cdef double excess
        if self.is_round():
            excess = 1 - self.norms[block] / sqrt(self.square(block, pull - first))
            excess /= curvature + self.term(0, 0).l2
            rescale(self.starts[block + 1] - first, excess if 0 < excess < INFINITY else 0, pull)
            return
        curvature += self.balance(block, curvature, pull)
        for k in range(self.starts[block + 1] - self.starts[block]):
            pull[k] = shrink(self.term(block, k), curvature, pull[k])

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double square = 0, total = 0
        for k in range(self.starts[block + 1] - self.starts[block]):
            square += x[k] * x[k]
            total += cost(self.term(block, k), x[k])
        return total + self.norms[block] * sqrt(square)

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
            for k in range(self.starts[block + 1] - self.starts[block]):
                term, pull = self.term(block, k), -gradient[k]
                excess = scale * fabs(pull) - term.l1
                if excess <= 0 or (term.l1 == 0 and self.norms[block] == 0):
                    continue
                if is_open(term, pull) or (
                    not only_open and (term.upper > 0 if pull > 0 else term.lower < 0)
                ):
                    square += excess * excess
                    slope += excess * fabs(pull)
            if not sqrt(square) > self.norms[block]:
                break
            lowered = scale - (sqrt(square) - self.norms[block]) * sqrt(square) / slope
            if not lowered < scale:
                break
            scale = lowered
        return scale

    cdef inline double square(self, Py_ssize_t block, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double result = 0
        for j in range(self.starts[block], self.starts[block + 1]):
            result += x[j] * x[j]
        return result

    cdef double norm_of(self, Py_ssize_t block) noexcept nogil:
        cdef Term term = self.term(block, 0)
        return STRONGEST if term.lower == term.upper else self.norms[block]

    cdef double ridge_of(self, Py_ssize_t block) noexcept nogil:
        return self.term(block, 0).l2

    cdef int set_strength(self, double strength) except -1 nogil:
        cdef Py_ssize_t block, j
        self.separable.set_strength(strength)
        for block in range(self.n_blocks):
            self.norms[block] = min(strength * self.unit_norms[block], STRONGEST)
            if isinf(strength):
                self.norms[block] = 0
                self.separable.expand()
                for j in range(self.starts[block], self.starts[block + 1]):
                    if self.unit_norms[block] > 0:
                        hold(&self.separable.terms[j])
        return 0

    cdef int restrict(
        self, Regulariser whole, const int64_t* blocks, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t k, j, block
        cdef Integers ids
        self.cut(whole, blocks, count)
        self.norms.resize(count)
        for k in range(count):
            block = blocks[k] if blocks != NULL else k
            self.norms[k] = (<Groups>whole).norms[block]
            for j in range(whole.starts[block], whole.starts[block + 1]):
                ids.append(j)
        return self.separable.restrict((<Groups>whole).separable, ids.data, ids.size)

    cdef int damp(self, const double* ridges) except -1 nogil:
        cdef Py_ssize_t block, j
        self.separable.expand()
        cdef Term* terms = self.separable.terms.data
        for block in range(self.n_blocks):
            for j in range(self.starts[block], self.starts[block + 1]):
                terms[j].l2 += ridges[block]
        return 0

    cdef Scales dual_scales(self, const double* gradient) noexcept nogil:
        cdef Py_ssize_t block
        cdef double needed = 1, cautious = 1
        for block in range(self.n_blocks):
            # A group that is within its norm at the larger scale lowers neither.
            if needed * needed * self.square(block, gradient) > self.norms[block] ** 2:
                needed = self.largest_scale(block, gradient + self.starts[block], needed, True)
                cautious = self.largest_scale(block, gradient + self.starts[block], cautious, False)
        return Scales(needed, min(needed, cautious))

    cdef double conjugate(self, const double* gradient, double scale) except? -1 nogil:
        cdef Py_ssize_t block, k, size
        cdef double result = 0, ridge
        cdef Doubles pull, x
        if self.separable.is_norm() and self.term(0, 0).l2 == 0:
            return 0
        pull.resize(self.widest)
        x.resize(self.widest)
        for block in range(self.n_blocks):
            if self.is_cone(block) and self.term(block, 0).l2 == 0:
                continue
            size = self.starts[block + 1] - self.starts[block]
            for k in range(size):
                pull[k] = -scale * gradient[self.starts[block] + k]
            ridge = self.balance(block, 0, pull.data)
            for k in range(size):
                x[k] = shrink(self.term(block, k), ridge, pull[k])
                result += pull[k] * x[k]
            result -= self.block_value(block, x.data)
        return result

    cdef void project(self, double* x) noexcept nogil:
        self.separable.project(x)

    cdef double value(self, const double* x) except? -1 nogil:
        cdef Py_ssize_t block
        cdef double square, result = self.separable.value(x)
        for block in range(self.n_blocks):
            square = self.square(block, x)
            result += self.norms[block] * sqrt(square) if square else 0
        return result

    cdef double change(self, const double* old, const double* new) except? -1 nogil:
        cdef Py_ssize_t block, j
        cdef double growth, before, after, result = self.separable.change(old, new)
        for block in range(self.n_blocks):
            growth = before = after = 0
            for j in range(self.starts[block], self.starts[block + 1]):
                growth += (new[j] - old[j]) * (new[j] + old[j])
                before, after = before + old[j] * old[j], after + new[j] * new[j]
            if growth != 0:
                result += self.norms[block] * growth / (sqrt(before) + sqrt(after))
        return result

    cdef bint is_zero(self) noexcept nogil:
        cdef Py_ssize_t block
        for block in range(self.n_blocks):
            if self.norms[block]:
                return False
        return self.separable.is_zero()

    cdef int unpenalised(self, Integers* out) except -1 nogil:
        cdef Py_ssize_t block, j
        cdef Term term
        out.resize(0)
        for block in range(self.n_blocks):
            for j in range(self.starts[block], 0 if self.norms[block] else self.starts[block + 1]):
                term = term_of(self.separable, j)
                if term.l1 == 0 and (is_open(term, 1) or is_open(term, -1)):
                    out.append(j)
        return 0

    cdef bint escapes(self, Py_ssize_t j, double gradient) noexcept nogil:
        return self.separable.escapes(j, gradient)

    cdef int violations(self, const double* x, const double* gradient, double* out) except -1 nogil:
        cdef Py_ssize_t block, j
        cdef double length, ridge, slope, pull, square, least_margin
        cdef bint is_round = self.is_round()
        cdef Term term
        for block in range(self.n_blocks):
            length, square, least_margin = sqrt(self.square(block, x)), 0, -INFINITY
            if length == 0 and is_round:
                out[block] = sqrt(self.square(block, gradient)) - self.norms[block]
                continue
            ridge = self.norms[block] / length if length > 0 else 0
            if is_round:
                for j in range(self.starts[block], self.starts[block + 1]):
                    square += (gradient[j] + (ridge + self.term(0, 0).l2) * x[j]) ** 2
                out[block] = sqrt(square)
                continue
            for j in range(self.starts[block], self.starts[block + 1]):
                term = term_of(self.separable, j)
                slope = gradient[j] + (ridge + term.l2) * x[j]
                pull = max(pull_up(term, x[j], slope), pull_down(term, x[j], slope))
                square, least_margin = square + max(pull, 0.0) ** 2, max(least_margin, pull)
            out[block] = sqrt(square) if square > 0 else least_margin
            out[block] -= 0 if length > 0 else self.norms[block]
        return 0

    cdef int free_blocks(self, const double* x, Integers* out) except -1 nogil:
        cdef Py_ssize_t block, j
        out.resize(0)
        for block in range(self.n_blocks):
            if self.norms[block] == 0 or self.square(block, x) > 0:
                for j in range(self.starts[block], self.starts[block + 1]):
                    if not is_held(term_of(self.separable, j), x[j]):
                        out.append(block)
                        break
        return 0

    cdef int face(self, const double* x, Face* out) except -1 nogil:
        cdef Py_ssize_t block, j
        cdef double length, ridge
        self.separable.face(x, out)
        out.bend.fill(self.size, 0)
        for block in range(self.n_blocks):
            length = sqrt(self.square(block, x))
            ridge = self.norms[block] / length if length > 0 else 0
            for j in range(self.starts[block], self.starts[block + 1] if self.norms[block] else 0):
                if length == 0:
                    out.lower[j] = out.upper[j] = 0
                    continue
                out.slope[j] += ridge * x[j]
                out.curvature[j] += ridge
                out.bend[j] = sqrt(ridge) / length * x[j]
        return 0
