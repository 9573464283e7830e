"""The interface of a loss, and its weighted sums over samples."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport NAN, fabs

from .team cimport cut, team_for

cdef enum Quantity:
    VALUE
    DERIVATIVE
    CURVATURE
    CONJUGATE

cdef Py_ssize_t SAMPLES_PER_PART = 20_000


cdef class Loss:
    """A function of one prediction and its target. A subclass supplies four scalar methods.

    In the vector methods, `weights` of None means ones, and a sample of weight 0 is skipped.
    """

    #: An upper bound on the second derivative.
    max_curvature = np.inf
    #: Whether the second derivative is constant.
    quadratic = False
    convex = True

    def total_curvature(self, value, targets, weights):
        """Without a `max_curvature`: bound the summed curvature where the sum is below `value`."""
        raise NotImplementedError(f"{self!r} has no curvature bound. Use solver='auto'.")

    def _arguments(self):
        return ()

    def __reduce__(self):
        return type(self), self._arguments()

    def __repr__(self):
        return f"{type(self).__name__}({', '.join(map(repr, self._arguments()))})"

    cdef double value(self, double prediction, double target) noexcept nogil:
        return NAN

    cdef double derivative(self, double prediction, double target) noexcept nogil:
        return NAN

    cdef double curvature(self, double prediction, double target) noexcept nogil:
        return NAN

    cdef double slope_and_bend(self, double prediction, double target, double* bend) noexcept nogil:
        """Return the derivative and write the curvature. Worth overriding where they share work."""
        bend[0] = self.curvature(prediction, target)
        return self.derivative(prediction, target)

    cdef double conjugate(self, double slope, double target) noexcept nogil:
        """The supremum over predictions of slope * prediction - value."""
        return NAN

    def total(self, predictions, targets, weights, int n_threads):
        return _apply(self, VALUE, predictions, targets, weights, None, n_threads)

    def conjugate_total(self, slopes, targets, weights, int n_threads):
        return _apply(self, CONJUGATE, slopes, targets, weights, None, n_threads)

    def derivatives(self, predictions, targets, weights, int n_threads):
        out = np.empty(len(predictions))
        _apply(self, DERIVATIVE, predictions, targets, weights, out, n_threads)
        return out

    def curvatures(self, predictions, targets, weights, int n_threads):
        out = np.empty(len(predictions))
        _apply(self, CURVATURE, predictions, targets, weights, out, n_threads)
        return out

    def along(
        self, const double[::1] predictions, const double[::1] direction, double length,
        const double[::1] targets, const double[::1] weights, int n_threads,
    ):
        """At predictions + length * direction (None means ones), differentiate along it.

        Returns the first derivative, the second, and the sum of the first's terms' sizes.
        """
        cdef Py_ssize_t n = predictions.shape[0], part, i
        cdef Py_ssize_t n_parts = max(1, min(64, n // SAMPLES_PER_PART))
        cdef double[:, ::1] sums = np.zeros((n_parts, 16))
        cdef bint is_shift = direction is None, is_weighted = weights is not None
        cdef double rate, weight, slope, first, second, size
        for part in prange(n_parts, nogil=True, num_threads=team_for(min(n_threads, n_parts))):
            first = second = size = 0
            for i in range(cut(n, part, n_parts), cut(n, part + 1, n_parts)):
                rate = 1 if is_shift else direction[i]
                weight = rate * weights[i] if is_weighted else rate
                if weight != 0:
                    slope = weight * self.slope_and_bend(
                        predictions[i] + length * rate, targets[i], &sums[part, 3]
                    )
                    first = first + slope
                    second = second + weight * rate * max(sums[part, 3], 0.0)
                    size = size + fabs(slope)
            sums[part, 0], sums[part, 1], sums[part, 2] = first, second, size
        return tuple(np.sum(sums, axis=0)[:3].tolist())


cdef double _apply(
    Loss loss, Quantity quantity, const double[::1] points, const double[::1] targets,
    const double[::1] weights, double[::1] out, int n_threads,
) except? -1:
    cdef Py_ssize_t n = points.shape[0], part
    cdef Py_ssize_t n_parts = max(1, min(64, n // SAMPLES_PER_PART))
    cdef const double* weight = NULL
    cdef double* target = NULL if out is None else &out[0]
    cdef double[64] sums
    cdef double total = 0
    if weights is not None:
        weight = &weights[0]
    if targets.shape[0] != n:
        raise ValueError(f"Expected {targets.shape[0]} predictions, got {n}.")
    for part in prange(n_parts, nogil=True, num_threads=team_for(min(n_threads, n_parts))):
        sums[part] = _apply_range(
            loss, quantity, &points[0], &targets[0], weight, target,
            cut(n, part, n_parts), cut(n, part + 1, n_parts),
        )
    for part in range(n_parts):
        total += sums[part]
    return total


cdef double _apply_range(
    Loss loss, Quantity quantity, const double* points, const double* targets,
    const double* weights, double* out, Py_ssize_t first, Py_ssize_t last,
) noexcept nogil:
    cdef double term, weight, total = 0, run = 0
    cdef Py_ssize_t i
    for i in range(first, last):
        weight = weights[i] if weights != NULL else 1
        if weight == 0:
            term = 0
        elif quantity == VALUE:
            term = loss.value(points[i], targets[i])
        elif quantity == DERIVATIVE:
            term = loss.derivative(points[i], targets[i])
        elif quantity == CURVATURE:
            term = loss.curvature(points[i], targets[i])
        else:
            term = loss.conjugate(points[i] / weight if weights != NULL else points[i], targets[i])
        if out != NULL:
            out[i] = weight * term
        run += weight * term
        if i % 128 == 0:  # summing in two levels keeps rounding below the gap's floor
            total += run
            run = 0
    return total + run
