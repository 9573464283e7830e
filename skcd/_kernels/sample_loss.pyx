"""The interface of a loss of one prediction and its target."""

from libc.math cimport INFINITY, fabs

cdef double SHORT_SHIFT = 1e-5  # whose cube is below rounding


cdef class SampleLoss:
    """A subclass works on up to CHUNK samples at a time, in loops that can be vectorised."""

    def __cinit__(self):
        self.max_curvature, self.convex = INFINITY, True

    def conjugate_shape(self):
        """For an SVM's loss: the conjugate at s is s target + width |s| + bend s² / 2, within
        limits that a negative label mirrors or not. Return (lower, upper, width, bend, mirrored).
        """
        raise NotImplementedError

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        """Write each sample's loss, and its first and second derivatives."""

    cdef void conjugates(
        self, Py_ssize_t count, const double* slopes, const double* targets, Terms* out
    ) noexcept nogil:
        """Write to `values` the supremum over predictions of slope * prediction - loss.

        The other two arrays are free for any use.
        """

    cdef Shift best_shift(self, double slope, double bend) noexcept nogil:
        """From the sums of the derivatives."""
        cdef double step = -slope / bend
        cdef bint is_exact = fabs(step) < SHORT_SHIFT and not (self.piecewise or self.quadratic)
        return Shift(step, 1, step, step * slope / 2, is_exact and self.convex)

    cdef double total_curvature(
        self, double value, double total_target, double total_weight
    ) noexcept nogil:
        """Without a `max_curvature`: bound the summed curvature where the sum is below `value`."""
        return INFINITY
