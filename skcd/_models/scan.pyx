"""The loss and its whole gradient, in one pass where the rows can be cut into tiles."""

from cython.parallel cimport prange, threadid
from libc.math cimport fabs
from libc.string cimport memset

from .._kernels.dense cimport padded
from .._kernels.lines cimport parts_for
from .._kernels.team cimport Chunks, chunks_for, claim, cut, team_for
from .._kernels.vectors cimport axpy, total, total_size

cdef double TERM_COST = 5  # of the loss of one prediction
cdef double NOISE = 2e-15  # in a loss, relative to its terms
# More for each sample in a running sum, as over risk sets, where equal terms all round alike.
cdef double DRIFT = 1e-17

cdef enum:
    PADDING = 16  # doubles between the areas that different threads write


cdef bint _is_tiled(Design design, DataFit fit, int n_parts) noexcept nogil:
    # Each part sums a gradient of its own, and those should stay small beside the matrix.
    cdef double spare = (n_parts - 1) * design.matrix.n_columns
    return design.matrix.tile_height > 0 and fit.by_sample and spare <= design.matrix.pass_cost / 4


cdef int scan(Design design, DataFit fit, Scan* at) except -1 nogil:
    """Fill in all that follows from the point."""
    cdef Py_ssize_t _turn, part, n = design.n_samples, height = min(n, design.matrix.tile_height)
    cdef Py_ssize_t width = padded(design.n_outputs) if design.n_outputs > 1 else 1
    cdef Py_ssize_t size = design.matrix.n_columns * width, room = size + PADDING
    cdef Py_ssize_t tile_size = height * width + PADDING
    cdef double cost = design.matrix.pass_cost * (2 + width // 4) + TERM_COST * design.n_rows
    cdef int n_parts = parts_for(cost, fit.n_threads)
    cdef Chunks chunks = chunks_for(cost, n_parts, size)
    cdef Doubles coefs, work, tiles
    at.predictions.resize(design.n_rows)
    at.slopes.resize(design.n_rows)
    cdef bint is_bent = fit.quadratic and at.curvature.weights.size == design.n_rows
    at.curvature.weights.resize(design.n_rows)
    if not _is_tiled(design, fit, n_parts):
        design.multiply(at.point.data, at.predictions.data)
        design.add_intercepts(at.point.data + design.size, at.predictions.data)
        at.loss = fit.evaluate(at.predictions.data, at.slopes.data, &at.curvature)
        return differentiate(design, at)
    if width > 1 or design.order.size:
        coefs.fill(size, 0)
        design.pack(at.point.data, width, coefs.data)
    work.resize(chunks.count * room)
    tiles.resize(n_parts * tile_size)
    at.gradient.resize(at.point.size)
    for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
        part = claim(&chunks)
        work.data[part * room + room - 1] = _scan_rows(
            design, fit, at, coefs.data if coefs.size else at.point.data, width,
            cut(n, part, chunks.count), cut(n, part + 1, chunks.count),
            tiles.data + threadid() * tile_size, work.data + part * room,
            <double*>NULL if is_bent else at.curvature.weights.data,
        )
    at.loss = work[room - 1]
    for part in range(1, chunks.count):
        axpy(size, 1, work.data + part * room, work.data)
        at.loss += work[part * room + room - 1]
    design.unpack(work.data, width, at.gradient.data)
    return _sum_slopes(design, at)


cdef double _scan_rows(
    Design design, DataFit fit, Scan* at, const double* coefs, Py_ssize_t width, Py_ssize_t first,
    Py_ssize_t last, double* tile, double* gradient, double* bends,
) noexcept nogil:
    cdef Py_ssize_t i, k, count, n = design.n_samples
    cdef double* own
    cdef double intercept, loss = 0
    memset(gradient, 0, design.matrix.n_columns * width * sizeof(double))
    while first < last:
        count = min(design.matrix.tile_height, last - first)
        design.matrix.multiply_rows(first, first + count, coefs, width, tile)
        for k in range(design.n_outputs):
            own, intercept = at.predictions.data + k * n + first, at.point[design.size + k]
            for i in range(count):
                own[i] = tile[i * width + k] + intercept
        loss += fit.on_rows(first, first + count, at.predictions.data, at.slopes.data, bends)
        for k in range(design.n_outputs):
            own = at.slopes.data + k * n + first
            for i in range(count):
                tile[i * width + k] = own[i]
        design.matrix.correlate_rows(first, first + count, tile, width, gradient)
        first += count
    return loss


cdef double loss_noise(DataFit fit, Scan* at) noexcept nogil:
    """The size of rounding errors in the loss, with those that it takes from the predictions."""
    cdef double terms = total_size(at.slopes.size, at.slopes.data, at.predictions.data)
    return (NOISE + (0 if fit.by_sample else DRIFT * fit.size)) * (fabs(at.loss) + terms)


cdef int differentiate(Design design, Scan* at) except -1 nogil:
    """Fill in the gradient, from the slopes."""
    at.gradient.resize(at.point.size)
    design.correlate(&at.slopes.data, 1, &at.gradient.data)
    return _sum_slopes(design, at)


cdef int _sum_slopes(Design design, Scan* at) noexcept nogil:
    cdef Py_ssize_t k, n = design.n_samples
    for k in range(design.n_outputs):
        at.gradient[design.size + k] = total(n * design.fit_intercept, at.slopes.data + k * n)
    return 0
