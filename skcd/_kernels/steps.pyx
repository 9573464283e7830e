"""How one block moves, given its gradient, and what every kernel that moves blocks looks like."""


cdef class Prox:
    """What the kernels need of a block-separable penalty."""

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        """Replace `pull` by the minimiser of curvature ‖x‖² / 2 - pull · x + penalty(x).

        Unlike the usual form of a proximal step, this one allows a curvature of zero.
        """

    cdef void minimise_scaled(
        self, Py_ssize_t block, double curvature, const double* metric, double* pull,
        double* scratch,
    ) noexcept nogil:
        """The same with each square weighted by any `metric`, for a penalty that `takes_metric`."""
        self.minimise(block, curvature, pull, scratch)

    cdef void request(self, Py_ssize_t block) noexcept nogil:
        """Start loading what `minimise` will need."""

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        return 0

    cdef double norm_of(self, Py_ssize_t block) noexcept nogil:
        """The a of a penalty that is a ‖x‖ + c ‖x‖² / 2 on each block."""
        return 0

    cdef double ridge_of(self, Py_ssize_t block) noexcept nogil:
        """And its c, or the least if each coordinate has its own."""
        return 0

    cdef double ridge_at(self, Py_ssize_t j) noexcept nogil:
        return 0


cdef class Step:
    """A rule for minimising gradient · d + scale d' M d / 2 + penalty(point + d) over a block.

    Here M is a multiple of the identity: the stepsize of an ESO.
    """

    def __init__(self, Prox penalty):
        self.penalty = penalty

    cdef void prepare(self, const Sweep* sweep) noexcept nogil:
        self.sweep = sweep[0]

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        """Replace `gradient` by the new point."""
        cdef double curvature = scale * self.sweep.stepsizes[block]
        cdef Py_ssize_t k
        for k in range(size):
            gradient[k] = curvature * point[k] - gradient[k]
        self.penalty.minimise(block, curvature, gradient, scratch)


cdef class ShortStep(Step):
    """Algorithm 3 of Lee and Wright: part of the step that the smallest constant would give."""

    cdef void prepare(self, const Sweep* sweep) noexcept nogil:
        cdef Py_ssize_t block
        self.sweep, self.smallest = sweep[0], 1e300
        for block in range(sweep.n_blocks):
            if sweep.stepsizes[block] > 0:
                self.smallest = min(self.smallest, sweep.stepsizes[block])

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        cdef double share = self.smallest / max(self.smallest, self.sweep.stepsizes[block])
        cdef Py_ssize_t k
        for k in range(size):
            gradient[k] = self.smallest * point[k] - gradient[k]
        self.penalty.minimise(block, self.smallest, gradient, scratch)
        for k in range(size):
            gradient[k] = point[k] + share * (gradient[k] - point[k])


cdef class Kernel:
    """Makes one iteration for each set of blocks that it is given."""

    cdef int prepare(self, const Sweep* sweep) except -1 nogil:
        self.sweep = sweep[0]
        return 0

    cdef void accelerate(self, double* lag, double share_of_blocks) noexcept nogil:
        """Start APPROX, on a paired state. `share_of_blocks` is τ / n."""
        self.lag, self.mix = lag, 0
        self.theta = self.share_of_blocks = share_of_blocks

    cdef int run(self, Sets sets) except -1 nogil:
        return 0
