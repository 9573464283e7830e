from libc.math cimport sqrt
from libc.stdint cimport int64_t


cdef enum:
    SCRATCH_PER_COORDINATE = 8


cdef struct Sweep:
    # What a kernel reads and moves. Block b spans starts[b]:starts[b + 1].
    Py_ssize_t n_blocks, size, widest
    const int64_t* starts
    double* point
    const double* linear
    double* state
    # Gets each coordinate's gradient at its visit.
    double* seen
    # For each block: the top eigenvalue of its Hessian, and the ESO's constant.
    const double* lipschitz
    const double* stepsizes
    # If not NULL, direction direction' is a part of the Hessian to treat exactly within each set.
    const double* direction
    # The diagonal of the Hessian, and a number that changes whenever the Hessian does.
    const double* diagonal
    int64_t edition
    int n_threads


cdef struct Sets:
    # Set k is members[starts[k]:starts[k + 1]].
    const int64_t* members
    const int64_t* starts
    Py_ssize_t count


cdef class Prox:
    cdef readonly bint takes_metric

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil
    cdef void minimise_scaled(
        self, Py_ssize_t block, double curvature, const double* metric, double* pull,
        double* scratch,
    ) noexcept nogil
    cdef void request(self, Py_ssize_t block) noexcept nogil
    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil
    cdef double norm_of(self, Py_ssize_t block) noexcept nogil
    cdef double ridge_at(self, Py_ssize_t j) noexcept nogil
    cdef double ridge_of(self, Py_ssize_t block) noexcept nogil


cdef class Step:
    cdef Prox penalty
    cdef Sweep sweep

    cdef void prepare(self, const Sweep* sweep) noexcept nogil
    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil


cdef class ShortStep(Step):
    cdef double smallest


cdef class Kernel:
    cdef Sweep sweep
    # Work that the last run did beyond reading each visited column once, as a cost.
    cdef double extra_cost
    # No less than the loss at any point of the sweep.
    cdef double ceiling
    # APPROX's u, or NULL; its next θ; and the θ² that goes with u as it is now.
    cdef double* lag
    cdef double share_of_blocks, theta, mix

    cdef int prepare(self, const Sweep* sweep) except -1 nogil
    cdef void accelerate(self, double* lag, double share_of_blocks) noexcept nogil
    cdef int run(self, Sets sets) except -1 nogil


cdef inline double next_theta(double square) noexcept nogil:
    return (sqrt(square * (square + 4)) - square) / 2
