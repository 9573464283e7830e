"""How one block moves, given its gradient."""


cdef class Prox:
    """What the kernels need of a block-separable penalty."""

    #: Whether the penalty knows its conjugate, without which there is no duality gap.
    has_conjugate = True

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        """Replace `pull` by the minimiser of curvature ‖x‖² / 2 - pull · x + penalty(x).

        Unlike the usual form of a proximal step, this one allows a curvature of zero.
        """

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        return 0


cdef class Step:
    """A rule for minimising gradient · d + scale d' M d / 2 + penalty(point + d) over a block."""

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        """Replace `gradient` by the new point."""


cdef class ProximalStep(Step):
    """M is a multiple of the identity on each block: the stepsizes of an ESO."""

    cdef Prox penalty
    cdef const double[::1] stepsizes

    def __init__(self, Prox penalty, const double[::1] stepsizes):
        self.penalty = penalty
        self.stepsizes = stepsizes

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        cdef double curvature = scale * self.stepsizes[block]
        cdef Py_ssize_t k
        for k in range(size):
            gradient[k] = curvature * point[k] - gradient[k]
        self.penalty.minimise(block, curvature, gradient, scratch)


cdef class ShortStep(ProximalStep):
    """Algorithm 3 of Lee and Wright: part of the step that the smallest constant would give."""

    cdef double smallest

    def __init__(self, Prox penalty, const double[::1] stepsizes, double smallest):
        ProximalStep.__init__(self, penalty, stepsizes)
        self.smallest = smallest

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        cdef double share = self.smallest / max(self.smallest, self.stepsizes[block])
        cdef Py_ssize_t k
        for k in range(size):
            gradient[k] = self.smallest * point[k] - gradient[k]
        self.penalty.minimise(block, self.smallest, gradient, scratch)
        for k in range(size):
            gradient[k] = point[k] + share * (gradient[k] - point[k])
