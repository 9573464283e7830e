"""Steps that use a block's own Hessian H: minimise g · d + d' H d / 2 + penalty(point + d)."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcmp, memcpy, memset

from .lines cimport Segment, line_axpy, line_dot, position_at, segment_of
from .vectors cimport peak

cdef double FLATTEST = 1e-8  # the least curvature of a step, as a share of the largest


cdef class BlockMatrices:
    """The diagonal blocks of a Hessian, each as its eigenvectors (in rows) and rising values."""


cdef void fill_gram(
    const Lines* columns, Py_ssize_t first, Py_ssize_t size, const double* weights, double* work,
    double* out,
) noexcept nogil:
    """Write a block's weighted Gram matrix. `work` is a vector of zeros, and is left so."""
    cdef Py_ssize_t a, b, slab, k
    cdef Segment segment
    for a in range(size):
        line_axpy(columns, first + a, 1, weights, work)
        for b in range(a + 1):
            out[b * size + a] = out[a * size + b] = line_dot(columns, first + b, work)
        for slab in range(columns.n_slabs):
            segment = segment_of(columns, first + a, slab)
            if columns.index_size == 0:
                memset(work + segment.offset, 0, segment.size * sizeof(double))
            for k in range(segment.size if columns.index_size else 0):
                work[position_at(columns, &segment, k)] = 0


cdef inline void rotate(
    Py_ssize_t size, const double* vectors, const double* x, double* out
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(size):
        out[i] = 0
        for k in range(size):
            out[i] += vectors[i * size + k] * x[k]


cdef inline void add_unrotated(
    Py_ssize_t size, const double* vectors, const double* y, double* out
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(size):
        for k in range(size):
            out[k] += vectors[i * size + k] * y[i]


cdef inline double _entry(const double* metric, Py_ssize_t k) noexcept nogil:
    return metric[k] if metric != NULL else 1


cdef void sparsa(
    Prox penalty, Py_ssize_t block, Py_ssize_t size, const double* vectors, const double* values,
    double scale, const double* metric, const double* point, double* gradient, InnerLimits limits,
    double* scratch,
) noexcept nogil:
    """Proximal gradient steps with Barzilai-Borwein lengths; `gradient` becomes the new point.

    Each step yields a subgradient v of the model, and v' H⁻¹ v / 2 is the model's duality gap. With
    H's diagonal as their `metric`, the steps do not depend on the units of the columns.
    """
    cdef double* x = scratch
    cdef double* trial = scratch + size
    cdef double* move = scratch + 2 * size
    cdef double* turned = scratch + 3 * size
    cdef double top = scale * (size if metric != NULL else values[size - 1])
    cdef double curvature = scale if metric != NULL else top, decrease = 0, length, bend, gap
    cdef Py_ssize_t k
    cdef int _step
    memcpy(x, point, size * sizeof(double))
    for _step in range(limits.steps):
        while True:  # ends, as `top` bounds the bend
            for k in range(size):
                trial[k] = curvature * _entry(metric, k) * x[k] - gradient[k]
            penalty.minimise_scaled(block, curvature, metric, trial, scratch + 4 * size)
            length = bend = 0
            for k in range(size):
                move[k] = trial[k] - x[k]
                length += _entry(metric, k) * move[k] * move[k]
            rotate(size, vectors, move, turned)
            for k in range(size):
                bend += scale * values[k] * turned[k] * turned[k]
            if not bend > 1.9 * curvature * length or curvature >= top:
                break
            curvature = min(top, max(2 * curvature, bend / length))
        if memcmp(trial, x, size * sizeof(double)) == 0 or not length >= 0:
            break
        decrease += penalty.block_value(block, x) - penalty.block_value(block, trial) - bend / 2
        for k in range(size):
            decrease -= gradient[k] * move[k]
            turned[k] *= scale * values[k]
            move[k] *= curvature * _entry(metric, k)
        add_unrotated(size, vectors, turned, gradient)
        memcpy(x, trial, size * sizeof(double))
        rotate(size, vectors, move, trial)
        gap = 0
        for k in range(size):
            gap += (turned[k] - trial[k]) ** 2 / max(scale * values[k], 1e-300) / 2
        if not gap > limits.additive + limits.multiplicative * fabs(decrease):
            break
        curvature = max(bend / (length + 1e-300), FLATTEST * top)
    memcpy(gradient, x, size * sizeof(double))


cdef class BlockStep(Step):
    """M is the block's Hessian, times the factor by which the ESO shortens its steps."""

    def __init__(
        self, Prox penalty, BlockMatrices hessians, int steps=0, double multiplicative=0,
        double additive=0, bint is_scaled=False,
    ):
        self.penalty, self.hessians, self.is_scaled = penalty, hessians, is_scaled
        hessians.are_read = True
        self.limits = InnerLimits(steps, multiplicative, additive)

    cdef double shortening(self, Py_ssize_t block) noexcept nogil:
        cdef double serial = self.sweep.lipschitz[block]
        return self.sweep.stepsizes[block] / serial if serial > 0 else 1

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        """SpaRSA, which serves any penalty."""
        cdef Py_ssize_t first = self.sweep.starts[block]
        sparsa(
            self.penalty, block, size, &self.hessians.vectors[self.hessians.offsets[block]],
            &self.hessians.values[first], scale * self.shortening(block),
            self.sweep.diagonal + first if self.is_scaled else NULL, point, gradient, self.limits,
            scratch,
        )


cdef class ExactStep(BlockStep):
    """The exact minimiser for the penalty norm ‖x‖ + ridge ‖x‖² / 2.

    In the eigenbasis, with q = H point - g and eigenvalues h that include the ridge, it is
    x_k = q_k t / (h_k t + norm), where t = ‖x‖ solves Σ q_k² / (h_k t + norm)² = 1.
    """

    def __init__(self, Prox penalty, BlockMatrices hessians):
        BlockStep.__init__(self, penalty, hessians)
        hessians.hold_ridges = True

    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil:
        cdef const double* vectors = &self.hessians.vectors[self.hessians.offsets[block]]
        cdef const double* values = &self.hessians.values[self.sweep.starts[block]]
        cdef double* pull = scratch
        cdef double* bends = scratch + size
        cdef double norm = self.penalty.norm_of(block), length = 1, bend
        cdef double factor = self.shortening(block), ridge = self.penalty.ridge_of(block)
        cdef Py_ssize_t k
        if _square(size, point) == 0 and _square(size, gradient) <= norm * norm:
            memset(gradient, 0, size * sizeof(double))
            return
        for k in range(size):
            gradient[k] += (self.penalty.ridge_at(self.sweep.starts[block] + k) - ridge) * point[k]
        rotate(size, vectors, gradient, pull)
        rotate(size, vectors, point, bends)
        for k in range(size):
            bend = scale * factor * values[k]
            pull[k] = bend * bends[k] - pull[k]
            bends[k] = bend + ridge
        memset(gradient, 0, size * sizeof(double))
        if _square(size, pull) <= norm * norm or bends[0] == 0:
            return
        if norm > 0:
            length = _solve_for_length(size, pull, bends, norm)
        for k in range(size):
            pull[k] *= length / (bends[k] * length + norm)
        add_unrotated(size, vectors, pull, gradient)


cdef inline double _square(Py_ssize_t size, const double* x) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(size):
        total += x[k] * x[k]
    return total


cdef double _solve_for_length(
    Py_ssize_t size, const double* pull, const double* bends, double norm
) noexcept nogil:
    """Newton's method on the sum's inverse root, which is concave and nearly linear in t."""
    cdef double length = (sqrt(_square(size, pull)) - norm) / peak(size, bends)
    cdef double total, slope, inverse, step
    cdef Py_ssize_t k
    cdef int _iteration
    for _iteration in range(100):
        total = slope = 0
        for k in range(size):
            inverse = 1 / (bends[k] * length + norm)
            total += (pull[k] * inverse) ** 2
            slope += (pull[k] * inverse) ** 2 * inverse * bends[k]
        step = total * (sqrt(total) - 1) / slope
        length += max(step, 0.0)
        if not step > 1e-9 * length:
            break
    return length
