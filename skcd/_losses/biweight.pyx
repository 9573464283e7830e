from libc.math cimport INFINITY

from .._kernels.sample_loss cimport SampleLoss, Terms


cdef class BiweightLoss(SampleLoss):
    """(r² / 2) / (1 + (r / scale)²) for the residual r: bounded, and so not convex."""

    cdef double scale

    def __init__(self, double scale):
        if not 0 < scale < INFINITY:
            raise ValueError(f"The scale of a loss must be finite and positive, got {scale}.")
        self.scale, self.max_curvature, self.convex = scale, 1, False

    cdef void terms(
        self, Py_ssize_t count, const double* predictions, const double* targets, Terms* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double z, share, scale = self.scale
        for i in range(count):
            z = (predictions[i] - targets[i]) / scale
            share = 1 / (1 + z * z)
            out.values[i] = scale * scale / 2 * z * z * share
            out.slopes[i] = scale * z * share * share
            out.bends[i] = (1 - 3 * z * z) * share * share * share
