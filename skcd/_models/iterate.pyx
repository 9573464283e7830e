"""A point of a subproblem, with the state that lets the kernels move it."""

cimport cython
from libc.string cimport memset

from .._kernels.vectors cimport axpy, copy, dot, set_sum, total_size

cdef double NOISE = 1e-13  # in a measured value, relative to the size of its linear term


@cython.final
cdef class Iterate:
    """For linear · d + model(d) + penalty(origin + d), where x = origin + d.

    Between two calls of `begin`, `x` and `state` only change in place, as kernels hold on to them.
    """

    def __init__(self, Model model, Regulariser penalty):
        self.model, self.penalty = model, penalty

    cdef int begin(self, const double* x, const double* linear) except -1 nogil:
        self.size, self.value = self.model.size, 0
        self.origin.assign(x, self.size)
        self.x.assign(x, self.size)
        self.linear.assign(linear, self.size)
        self.displacement.fill(self.size, 0)
        return self.state.fill(self.model.state_size, 0)

    cdef int gradient(self, double* out) except -1 nogil:
        self.model.product(self.state.data, out)
        axpy(self.size, 1, self.linear.data, out)
        return 0

    cdef double measure(self, const double* x, const double* state) except? -1 nogil:
        cdef double* moved = self.displacement.data
        set_sum(self.size, x, -1, self.origin.data, moved)
        cdef double smooth = (
            dot(self.size, self.linear.data, moved) + self.model.energy(moved, state)
        )
        return smooth + self.penalty.change(self.origin.data, x)

    cdef double noise(self) noexcept nogil:
        """The size of rounding errors in `value`."""
        set_sum(self.size, self.x.data, -1, self.origin.data, self.displacement.data)
        return self.model.noise() + NOISE * total_size(
            self.size, self.linear.data, self.displacement.data
        )

    cdef bint try_point(self, const double* x, const double* state) except -1 nogil:
        """Move to a point if it is no worse, and return whether it was."""
        cdef double value = self.measure(x, state)
        if not (value <= self.value or value <= self.value + self.noise()):
            return False
        self.move_to(x, state, value)
        return True

    cdef int move_to(self, const double* x, const double* state, double value) noexcept nogil:
        copy(self.size, x, self.x.data)
        copy(self.state.size, state, self.state.data)
        self.value = value
        return 0

    cdef int reset(self, const double* x) except -1 nogil:
        """Move to a point, computing its state afresh."""
        set_sum(self.size, x, -1, self.origin.data, self.displacement.data)
        memset(self.state.data, 0, self.state.size * sizeof(double))
        self.model.add_state(self.displacement.data, self.state.data)
        return self.move_to(x, self.state.data, self.measure(x, self.state.data))
