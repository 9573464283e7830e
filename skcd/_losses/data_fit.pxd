from cpython.object cimport PyObject

from .._kernels.array cimport Doubles
from .._kernels.sample_loss cimport SampleLoss, Shift


cdef enum:
    VANISHED = 1000  # a move of a logarithm after which its exponential is zero


cdef struct Curvature:
    # A Hessian with respect to the predictions: diag(weights), less what the others say if they
    # are not empty. Given softmax probabilities, subtract w p p' for each sample. Given a direction
    # along which the loss is flat, project it out.
    Doubles weights, probabilities, flat
    # Given `links`, that is only a bound on the Hessian, whose root a `Linkage` makes of them.
    Doubles links
    PyObject* linkage


cdef class Linkage:
    cdef Py_ssize_t height, panel_height

    cdef double bend(self, const double* links, const double* change) noexcept nogil
    cdef void apply_root(self, const double* links, double* vector) noexcept nogil
    cdef void apply_transposed_root(self, const double* links, double* vector) noexcept nogil
    cdef void apply_to_panel(self, const double* links, double* panel, double* out) noexcept nogil


cdef class DataFit:
    cdef readonly Py_ssize_t n_samples, n_outputs, size
    cdef readonly bint quadratic, piecewise, convex, has_gap, has_conjugate
    # Whether the kernels can run on the loss itself, and not only on its quadratic models.
    cdef readonly bint has_kernel
    # Whether it is a sum over samples, which `on_rows` can then evaluate in parts.
    cdef readonly bint by_sample
    # Whether its curvature comes with probabilities.
    cdef readonly bint is_softmax
    # A value that it never goes below, and a bound on its curvature in any one prediction.
    cdef readonly double least, max_curvature
    cdef const double* targets
    cdef const double* weights
    cdef int n_threads
    cdef object owner
    cdef Curvature spare

    cdef void load(self, const double* targets, const double* weights, Py_ssize_t n) noexcept nogil
    cdef double on_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* predictions, double* slopes,
        double* bends,
    ) noexcept nogil
    cdef double evaluate(
        self, const double* predictions, double* slopes, Curvature* curvature
    ) except? -1 nogil
    cdef double conjugate(self, const double* slopes, double scale) except? -1 nogil
    cdef double mixing_gain(self, const double* predictions, double scale) except? -1 nogil
    cdef double scaling_cost(self, double loss, double shortfall) noexcept nogil
    cdef double remainder(self, Curvature* curvature, const double* change) except? -1 nogil
    cdef double balance(
        self, double* predictions, double* intercepts, double* slopes, double accuracy
    ) except? -1 nogil
    cdef Shift best_shift(self, double slope, double bend) noexcept nogil
    cdef bint settle(
        self, double* predictions, double* intercepts, double* slopes, Curvature* curvature,
        double* value,
    ) noexcept nogil
    cdef bint saturate(self, double* predictions, double level) except -1 nogil
    cdef bint separates(self, const double* predictions) noexcept nogil


cdef class SeparableFit(DataFit):
    cdef readonly SampleLoss loss
    cdef Doubles offsets, logs

    cdef double _conjugate_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* slopes, double scale
    ) noexcept nogil


cdef double bend_along(
    Curvature* curvature, const double* direction, Py_ssize_t n_samples
) noexcept nogil
