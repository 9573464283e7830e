"""The penalty Σ_g norms[g] ‖x_g‖ plus a separable one: the group and sparse-group lasso."""

cimport cython
from libc.math cimport INFINITY, fabs, isinf, sqrt
from libc.stdint cimport int64_t

from .._kernels.array cimport (
    Doubles, Integers, new_doubles, new_integers, read_doubles, read_integers,
)
from .._kernels.vectors cimport rescale
from .concavity cimport Concavity, Tangent, tangent
from .regulariser cimport Face, Regulariser, Scales
from .separable cimport (
    Separable, Term, cost, hold, is_held, is_open, is_weak, pull_down, pull_up, shrink, term_of,
)

cdef double STRONGEST = 1e150  # its square is finite
cdef double SETTLED = 1e-9  # a Newton step that is relatively this short leaves only rounding

cdef enum:
    HALVINGS = 62  # of a range of logarithms, down to the last bit
    MAX_STEPS = 100  # of Newton's method in one variable


cdef struct Quadratic:
    # Σ curvature metric x² / 2 - pull · x, where a null metric means ones.
    double curvature
    const double* metric
    const double* pull


cdef inline double _bend(Quadratic model, Py_ssize_t k) noexcept nogil:
    return model.curvature * model.metric[k] if model.metric != NULL else model.curvature


@cython.final
cdef class Groups(Regulariser):
    """Group g spans the coordinates starts[g]:starts[g + 1].

    The norms and the L1 term divide a concave penalty's curvature as they do its slope.
    """

    cdef Separable separable
    cdef Doubles unit_norms, norms
    cdef double l1_share

    def __init__(self, starts, norms, Separable separable, double l1_share=0):
        cdef Py_ssize_t block
        self.l1_share = l1_share
        read_integers(&self.starts, starts)
        read_doubles(&self.unit_norms, norms)
        self.norms.copy(self.unit_norms)
        self.n_blocks, self.size, self.widest = len(norms), separable.size, 0
        for block in range(self.n_blocks):
            self.widest = max(self.widest, self.starts[block + 1] - self.starts[block])
        self.separable, self.has_conjugate, self.takes_metric = separable, True, True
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

    cdef bint is_even(self) noexcept nogil:
        return self.separable.is_norm()

    cdef bint is_cone(self, Py_ssize_t block) noexcept nogil:
        """Whether no bound is away from zero, which gives closed forms."""
        cdef Py_ssize_t k
        cdef Term term
        for k in range(self.starts[block + 1] - self.starts[block] if self.separable.stride else 1):
            term = self.term(block, k)
            if 0 < fabs(term.lower) < INFINITY or 0 < fabs(term.upper) < INFINITY:
                return False
        return True

    cdef double shrunk_norm(self, Py_ssize_t block, Quadratic model, double ridge) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.starts[block + 1] - self.starts[block]):
            total += shrink(self.term(block, k), _bend(model, k) + ridge, model.pull[k]) ** 2
        return sqrt(total)

    cdef double balance(self, Py_ssize_t block, Quadratic model) noexcept nogil:
        """Find the ridge m that acts as the norm does at the minimiser: m ‖x(m)‖ = norms[block].

        Returns infinity if the minimiser is zero. The product increases with m.
        """
        cdef double strength = self.norms[block], low = 1e-140, high = 1e140, middle
        cdef int _halving
        if strength == 0:
            return 0
        if self.is_cone(block):
            return strength / self.length_in_cone(block, model)
        if high * self.shrunk_norm(block, model, high) <= strength:
            return INFINITY
        for _halving in range(HALVINGS):
            middle = sqrt(low) * sqrt(high)
            # The slack keeps m away from zero where the minimiser is at infinity.
            if middle * self.shrunk_norm(block, model, middle) < strength * (1 + 1e-15):
                low = middle
            else:
                high = middle
        return high

    cdef double length_in_cone(self, Py_ssize_t block, Quadratic model) noexcept nogil:
        """With q what is left of the pull, the minimiser's norm t has Σ (q / (bend t + norm))² = 1.

        Newton's method from below, on the sum's inverse root, which is linear if bends are equal.
        """
        cdef Py_ssize_t k, _iteration
        cdef double length = 0, total, slope, bend, inverse, square, step
        cdef Term term
        for _iteration in range(MAX_STEPS):
            total = slope = 0
            for k in range(self.starts[block + 1] - self.starts[block]):
                term = self.term(block, k)
                bend, term.l2 = _bend(model, k) + term.l2, 0
                inverse = 1 / (bend * length + self.norms[block])
                square = (shrink(term, 1, model.pull[k]) * inverse) ** 2
                total, slope = total + square, slope + square * inverse * bend
            step = (sqrt(total) - 1) * (total / slope) if total > 1 else 0
            length += step
            if not step > SETTLED * length:
                break
        return length

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t first = self.starts[block]
        cdef double excess
        if not self.is_round():
            self.minimise_scaled(block, curvature, NULL, pull, scratch)
            return
        # The next block waits for this one, so only one division follows the root.
        excess = 1 / (curvature + self.term(0, 0).l2)
        excess *= 1 - self.norms[block] / sqrt(self.square(block, pull - first))
        rescale(self.starts[block + 1] - first, excess if 0 < excess < INFINITY else 0, pull)

    cdef void minimise_scaled(
        self, Py_ssize_t block, double curvature, const double* metric, double* pull,
        double* scratch,
    ) noexcept nogil:
        cdef Py_ssize_t k
        cdef Quadratic model = Quadratic(curvature, metric, pull)
        cdef double ridge = self.balance(block, model)
        for k in range(self.starts[block + 1] - self.starts[block]):
            pull[k] = shrink(self.term(block, k), _bend(model, k) + ridge, pull[k])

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
        for _iteration in range(MAX_STEPS):  # Newton's method, from above, on a convex function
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
        cdef Py_ssize_t k
        cdef double least = INFINITY
        for k in range(self.starts[block + 1] - self.starts[block] if self.separable.stride else 1):
            least = min(least, self.term(block, k).l2)
        return least

    cdef double ridge_at(self, Py_ssize_t j) noexcept nogil:
        return term_of(self.separable, j).l2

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
        cdef Py_ssize_t k
        cdef Integers ids
        self.cut(whole, blocks, count)
        self.norms.resize(count)
        for k in range(count):
            self.norms[k] = (<Groups>whole).norms[blocks[k] if blocks != NULL else k]
        whole.list_coordinates(blocks, count, &ids)
        return self.separable.restrict((<Groups>whole).separable, ids.data, ids.size)

    cdef double reweigh(
        self, Regulariser whole, const int64_t* blocks, Concavity concavity, const double* x
    ) except? -1 nogil:
        cdef Py_ssize_t j, k
        cdef Integers ids
        cdef Tangent line
        cdef double level, offset, scale = concavity.scale
        if blocks != NULL:
            whole.list_coordinates(blocks, self.n_blocks, &ids)
        concavity.scale = scale * (<Groups>whole).l1_share
        offset = self.separable.reweigh((<Groups>whole).separable, ids.or_null(), concavity, x)
        concavity.scale = scale - concavity.scale
        for k in range(self.n_blocks):
            level = (<Groups>whole).unit_norms[blocks[k] if blocks != NULL else k]
            level = min((<Groups>whole).separable.strength * level, STRONGEST)
            line = tangent(concavity, level, sqrt(self.square(k, x)))
            if line.slope > STRONGEST:
                self.separable.expand()
                line.slope = 0
                for j in range(self.starts[k], self.starts[k + 1]):
                    hold(&self.separable.terms[j])
            self.norms[k], offset = line.slope, offset + line.offset
        return offset

    cdef int damp(self, const double* ridges) except -1 nogil:
        return self.separable.damp(ridges)

    cdef Scales dual_scales(self, const double* gradient) noexcept nogil:
        cdef Py_ssize_t block
        cdef double needed = 1, cautious = 1, square
        if self.is_round():
            for block in range(self.n_blocks):
                square = self.square(block, gradient)
                if self.norms[block] and cautious * cautious * square > self.norms[block] ** 2:
                    cautious = self.norms[block] / sqrt(square)
            return Scales(1 if self.term(0, 0).l2 else cautious, cautious)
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
            size, ridge = self.starts[block + 1] - self.starts[block], 0
            for k in range(size):
                pull[k] = -scale * gradient[self.starts[block] + k]
                ridge += self.term(block, k).l2
            if ridge == 0 and self.is_cone(block):
                continue
            ridge = self.balance(block, Quadratic(0, NULL, pull.data))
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

    cdef int weakly_held(
        self, const double* squares, double largest, double limit, double level, Integers* out
    ) except -1 nogil:
        cdef Py_ssize_t block, j
        cdef Term term
        out.resize(0)
        for block in range(self.n_blocks):
            if self.norms[block] ** 2 > limit * largest:
                continue
            for j in range(self.starts[block], self.starts[block + 1]):
                term = term_of(self.separable, j)
                if is_weak(term, self.norms[block], limit * squares[j], level):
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

    cdef double decrease(
        self, const double* x, const double* gradient, const double* squares, Doubles* work
    ) except? -1 nogil:
        """A group at zero is taken to move along its pull."""
        cdef Py_ssize_t block, j
        cdef double length, ridge, slope, pull, square, bend, result = 0
        cdef Term term
        for block in range(self.n_blocks):
            length, square, bend = sqrt(self.square(block, x)), 0, 0
            ridge = self.norms[block] / length if length > 0 else 0
            for j in range(self.starts[block], self.starts[block + 1]):
                term = term_of(self.separable, j)
                slope = gradient[j] + (ridge + term.l2) * x[j]
                pull = max(pull_up(term, x[j], slope), pull_down(term, x[j], slope), 0.0) ** 2
                square, bend = square + pull, bend + pull * squares[j]
                if squares[j] > 0 and (length > 0 or self.norms[block] == 0):
                    result += pull / squares[j]
            if length == 0 < self.norms[block] and bend > 0:
                result += max(sqrt(square) - self.norms[block], 0.0) ** 2 * (square / bend)
        return result / 2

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
