"""Preconditioned conjugate gradients: minimise d' H d / 2 - b · d for a semidefinite H."""

from libc.string cimport memset

from .vectors cimport axpy, dot, set_sum

cdef double EXHAUSTED = 1e-30  # the share of the first residual's square that is rounding error


cdef class LinearSystem:
    """A subclass sets `size` and multiplies by H."""

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int precondition(self, double* vector) except -1 nogil:
        return 0

    cdef int solve(
        self, double* vector, Py_ssize_t max_steps, double multiplicative, double additive
    ) except -1 nogil:
        """Replace b by d. Stop when the decrease that seems to remain is at most `additive` plus
        `multiplicative` times the decrease made."""
        cdef Py_ssize_t n = self.size
        cdef double square, before, first, bend, length, decrease = 0
        self.residual.assign(vector, n)
        self.direction.assign(vector, n)
        self.image.resize(n)
        self.precondition(self.direction.data)
        memset(vector, 0, n * sizeof(double))
        first = square = dot(n, self.residual.data, self.direction.data)
        self.n_products = 0
        while square > EXHAUSTED * first and self.n_products < max_steps:
            self.multiply(self.direction.data, self.image.data)
            self.n_products += 1
            bend = dot(n, self.direction.data, self.image.data)
            if not bend > 0:
                break
            length = dot(n, self.residual.data, self.direction.data) / bend
            axpy(n, length, self.direction.data, vector)
            axpy(n, -length, self.image.data, self.residual.data)
            self.scaled.copy(self.residual)
            self.precondition(self.scaled.data)
            before, square = square, dot(n, self.residual.data, self.scaled.data)
            decrease += length * length * bend / 2
            if square * length / 2 <= additive + multiplicative * decrease:
                break
            set_sum(n, self.scaled.data, square / before, self.direction.data, self.direction.data)
        return 0
