"""What the engine may ask of a penalty."""

from libc.math cimport NAN
from libc.string cimport memcpy

from .._kernels.array cimport doubles_of, new_doubles

# Any strength that is too weak for a gradient tells by how much, and these steps find one.
cdef double WEAKENING = 1e-4, WEAKEST = 1e-150


cdef class Regulariser(Prox):
    """A convex sum over blocks of consecutive coordinates, at a strength that starts at one."""

    def twin(self):
        """Return a penalty of the same kind, which `restrict` can make a part of this one."""
        raise NotImplementedError

    cdef int set_strength(self, double strength) except -1 nogil:
        """An infinite strength holds every penalised coordinate as near to zero as it may be."""
        return 0

    cdef int restrict(
        self, Regulariser whole, const int64_t* blocks, Py_ssize_t count
    ) except -1 nogil:
        """Become another, at its current strength, on some blocks or, for NULL, the first ones."""
        return 0

    cdef double reweigh(
        self, Regulariser whole, const int64_t* blocks, Concavity concavity, const double* x
    ) except? -1 nogil:
        """Give each norm the slope of its tangent at x, until the next `set_strength`, and return
        the sum of their offsets. It is `whole` or a restriction of that to `blocks`."""
        raise NotImplementedError

    cdef int damp(self, const double* ridges) except -1 nogil:
        """Add ridges[j] x_j² / 2, or at least each block's least, until the next `restrict`."""
        return 0

    cdef void project(self, double* x) noexcept nogil:
        """Move to the nearest point where the penalty is finite."""

    cdef double value(self, const double* x) except? -1 nogil:
        return NAN

    cdef double change(self, const double* old, const double* new) except? -1 nogil:
        """The value at `new` less that at `old`, where possible without cancellation."""
        return self.value(new) - self.value(old)

    cdef bint is_norm(self) noexcept nogil:
        """Whether it is a sum of one term for every coordinate, without bounds."""
        return False

    cdef bint is_even(self) noexcept nogil:
        """Whether it is known to depend on the coordinates' sizes alone."""
        return self.is_norm()

    cdef bint is_zero(self) noexcept nogil:
        """Whether there is at most a constraint."""
        return False

    cdef int weakly_held(
        self, const double* squares, double largest, double limit, double level, Integers* out
    ) except -1 nogil:
        """List the coordinates whose penalty resists a gradient whose square is at most `limit`
        times their entry of `squares`, of which the largest is given.

        A ridge or a box resists up to the gradient whose conjugate is `level`. For a limit of zero,
        these are the coordinates whose dual constraint no rescaling can meet.
        """
        return out.resize(0)

    cdef bint escapes(self, Py_ssize_t j, double gradient) noexcept nogil:
        """Whether a gradient pulls a coordinate a way that no bound closes."""
        return gradient != 0

    cdef Scales dual_scales(self, const double* gradient) noexcept nogil:
        return Scales(1, 1)

    cdef double conjugate(self, const double* gradient, double scale) except? -1 nogil:
        """The conjugate at -scale * gradient, for a scale that `dual_scales` allows."""
        return NAN

    cdef int violations(self, const double* x, const double* gradient, double* out) except -1 nogil:
        """Write each block's steepest rate of descent, or minus its margin where it is held."""
        return 0

    cdef double decrease(
        self, const double* x, const double* gradient, const double* squares, Doubles* work
    ) except? -1 nogil:
        """What one step on each column would gain, were they independent with these curvatures."""
        cdef Py_ssize_t block
        cdef double result = 0
        work.resize(2 * self.n_blocks)
        cdef double* sums = work.data + self.n_blocks
        self.violations(x, gradient, work.data)
        self.block_sums(squares, sums)
        for block in range(self.n_blocks):
            result += max(work.data[block], 0.0) ** 2 / sums[block] if sums[block] > 0 else 0
        return result / 2

    cdef int free_blocks(self, const double* x, Integers* out) except -1 nogil:
        """List the blocks that are not held at a kink or a bound."""
        return out.resize(0)

    cdef int face(self, const double* x, Face* out) except -1 nogil:
        """Here the face is the point alone, which is true of any penalty."""
        out.lower.assign(x, self.size)
        out.upper.assign(x, self.size)
        out.slope.fill(self.size, 0)
        return out.curvature.fill(self.size, 0)

    cdef int cut(self, Regulariser whole, const int64_t* blocks, Py_ssize_t count) except -1 nogil:
        """Take the shape of some blocks of another penalty."""
        cdef Py_ssize_t k, block, width
        self.n_blocks, self.size, self.widest = count, 0, 1
        self.starts.resize(count + 1)
        for k in range(count):
            block = blocks[k] if blocks != NULL else k
            width = first_of(whole, block + 1) - first_of(whole, block)
            self.starts[k] = self.size
            self.size, self.widest = self.size + width, max(self.widest, width)
        self.starts[count] = self.size
        self.has_conjugate, self.is_plain = whole.has_conjugate, whole.is_plain
        return 0

    cdef int list_coordinates(
        self, const int64_t* blocks, Py_ssize_t count, Integers* out
    ) except -1 nogil:
        """Of some blocks or, for NULL, of the first ones."""
        cdef Py_ssize_t k, j, block
        out.resize(0)
        for k in range(count):
            block = blocks[k] if blocks != NULL else k
            for j in range(first_of(self, block), first_of(self, block + 1)):
                out.append(j)
        return 0

    cdef void block_sums(self, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t block, j
        if self.n_blocks == self.size:
            memcpy(out, values, self.size * sizeof(double))
            return
        for block in range(self.n_blocks):
            out[block] = 0
            for j in range(first_of(self, block), first_of(self, block + 1)):
                out[block] += values[j]

    def least(self, double strength):
        """Return the point where the penalty is least, and its value there."""
        point = new_doubles(NULL, self.size)
        cdef double* x = <double*>doubles_of(point, self.size)
        self.set_strength(strength)
        self.project(x)
        return point, self.value(x)

    def allows(self, x):
        """Return whether a point is within any bounds."""
        nearest = x.copy()
        self.project(<double*>doubles_of(nearest, self.size))
        return (nearest == x).all()

    def critical_strength(self, gradient):
        """Return the strength that balances the loss's gradient at the infinite one."""
        cdef const double* pull = doubles_of(gradient, self.size)
        cdef double scale, strength = 1
        while strength > WEAKEST:
            self.set_strength(strength)
            scale = self.dual_scales(pull).cautious
            if scale < 1:
                return strength / scale
            strength *= WEAKENING
        return 0.0

    def resists(self, gradient):
        """Return whether the penalty alone can stop a linear term from falling for ever."""
        cdef const double* pull = doubles_of(gradient, self.size)
        cdef Integers unpenalised
        self.weakly_held(pull, 0, 0, 0, &unpenalised)
        for k in range(unpenalised.size):
            if self.escapes(unpenalised[k], pull[unpenalised[k]]):
                return False
        return self.dual_scales(pull).needed >= 1
