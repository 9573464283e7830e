"""An approximate inverse of the Hessian of a loss with a ridge, on coefficients and intercepts.

All outputs share one, with their mean curvature. It is either the Cholesky factor of the centred
Gram matrix of a sample of rows, or a diagonal to which a few heavy rows may be added exactly.
"""

cimport cython
from libc.math cimport INFINITY

from .._kernels.array cimport Integers
from .._kernels.blocks cimport fill_gram
from .._kernels.dense cimport stride_for
from .._kernels.gram cimport GramTask, mirror
from .._kernels.lines cimport Segment, combine, dots, position_at, segment_of, value_at
from .._kernels.random cimport uniform
from .._kernels.vectors cimport axpy, count_nonzero, dot, highest, total, weighted_quantile
from .._matrix.matrix cimport count_up, ids_of, threads_of

# Relative to a column's curvature, which keeps rounding from drifting along dependent columns.
cdef double DAMPING = 1e-10
cdef double LEAST_CURVATURE = 1e-30  # per unit of weight, where the loss has none left
cdef double MISSED_SHARE = 0.3  # of its expected curvature, below which a sample missed a column
cdef double LEAST_SHARE = 0.01  # of that, for a measured one, as its samples may regain theirs
# Wide data leaves most directions to the ridge alone, and scaling columns would spread those out.
# So only columns this many times the median, in the ridge's units, are scaled, and down to that.
# Empty columns rank highest, so where they are most, none is scaled.
cdef double OUTSIZED = 4
cdef double HEAVY = 10  # times the mean, a row's weight in the normalised matrix
cdef double OWN_SHARE = 0.01  # the least share of a diagonal entry that is left to other rows

cdef enum:
    MAX_HEAVY_ROWS = 200
    MEDIAN_SAMPLE = 500


@cython.final
cdef class Preconditioner:
    def __init__(self, Design design, bint is_softmax, Random seed):
        self.design, self.is_softmax, self.random = design, is_softmax, seed
        self.factor = Factor(threads_of(design.matrix))

    cdef int weigh(self, const double* bends) except -1 nogil:
        cdef Py_ssize_t k, n = self.design.n_samples
        self.weights.fill(n, 0)
        if self.is_softmax:
            self.work.fill(n, 0)
            _mean_of_softmax(n, self.design.n_outputs, bends, self.work.data, self.weights.data)
        else:
            for k in range(self.design.n_outputs):
                axpy(n, 1.0 / self.design.n_outputs, bends + k * n, self.weights.data)
        self.total_weight = max(
            total(n, self.weights.data), LEAST_CURVATURE * self.design.total_weight
        )
        return self.curvatures.resize(0)

    cdef int measure(self) except -1 nogil:
        """Make a pass for each column's own curvature, in place of what the mean one suggests."""
        cdef Py_ssize_t j, size = self.design.matrix.n_columns
        cdef double square, weight = self.total_weight
        self.work.resize(2 * size)
        self.design.matrix.moments(
            self.weights.data, NULL, self.work.data, self.work.data + size, NULL
        )
        for j in range(size):
            square = self.work[size + j] - self.design.fit_intercept * self.work[j] ** 2 / weight
            self.work[j] = max(square, LEAST_SHARE * _expected(self, j))
        return self.curvatures.assign(self.work.data, size)

    cdef int use_diagonal(self, bint inverts_heavy_rows) except -1 nogil:
        cdef Py_ssize_t j, k, size = self.design.matrix.n_columns
        cdef Py_ssize_t stride = size // MEDIAN_SAMPLE + 1
        cdef Doubles pairs, units
        cdef double half, floor = 0
        self.is_factorised, self.heavy_rows.count = False, 0
        self.inverse_diagonal.resize(size)
        self.means.fill(size, 0)
        for j in range(size if self.design.fit_intercept else 0):
            self.means[j] = self.design.means[j * self.design.n_outputs]
        units.copy(self.ridges)
        if count_nonzero(size, units.data) == 0:
            units.fill(size, 1)
        for k in range(size // stride if size > self.design.n_samples else 0):
            j = k * stride
            pairs.append((_expected(self, j) + self.ridges[j]) / (units[j] or 1))
            pairs.append(_expected(self, j) > 0 and units[j] > 0)
        if pairs.size:
            half = (size + self.n_dropped) // stride / 2.0
            floor = OUTSIZED * weighted_quantile(pairs.size // 2, pairs.data, half)
        for j in range(size):
            self.inverse_diagonal[j] = max(_expected(self, j) + self.ridges[j], floor * units[j])
        _invert(&self.inverse_diagonal)
        return _add_heavy_rows(self) if inverts_heavy_rows else 0

    cdef int sample(self, double n_rows) except -1 nogil:
        """Form the Gram matrix of about this many rows, drawn by their curvature."""
        cdef Py_ssize_t i, n = self.design.n_samples, size = self.design.matrix.n_columns
        cdef Py_ssize_t stride = stride_for(size)
        cdef double weight, share = self.total_weight / n_rows
        cdef bint is_sampled = n_rows < count_nonzero(n, self.weights.data)
        cdef Integers every
        self.work.copy(self.weights)
        for i in range(n if is_sampled else 0):
            if self.work[i] < share:
                self.work[i] = share * (uniform(&self.random) * share < self.work[i])
        weight = total(n, self.work.data)
        count_up(&every, size)
        self.gram.resize(size * stride)
        self.design.matrix.gram(
            ids_of(&every),
            GramTask(0, size, self.work.data, self.gram.data, stride, self.factor.n_threads),
        )
        self.means.fill(size, 0)
        if self.design.fit_intercept and weight > 0:
            self.design.matrix.correlate(self.work.data, 1, self.means.data)
            for i in range(size):
                self.means[i] /= weight
                axpy(i + 1, -weight * self.means[i], self.means.data, self.gram.data + i * stride)
        mirror(self.gram.data, stride, 0, size)
        for i in range(size):
            self.gram[i * (stride + 1)] += DAMPING * _expected(self, i)
            if is_sampled:
                self.gram[i * (stride + 1)] = max(
                    self.gram[i * (stride + 1)], MISSED_SHARE * _expected(self, i)
                )
        return 0

    cdef int factorise(self) except -1 nogil:
        """Use the last Gram matrix, with the current ridges."""
        cdef Py_ssize_t j, size = self.means.size, stride = stride_for(size)
        self.work.resize(size)
        for j in range(size):
            self.work[j] = self.gram[j * (stride + 1)]
            self.gram[j * (stride + 1)] += self.ridges[j]
        self.is_factorised = self.factor.set(self.gram.data, stride, size)
        for j in range(size):
            self.gram[j * (stride + 1)] = self.work[j]
        return 0 if self.is_factorised else self.use_diagonal(False)

    cdef int apply(self, double* vector) except -1 nogil:
        cdef Py_ssize_t j, k, size = self.means.size, n_outputs = self.design.n_outputs
        cdef double* sums = vector + size * n_outputs
        cdef double* own = vector
        cdef Doubles shifts
        if n_outputs > 1 and not self.is_factorised:
            shifts.fill(n_outputs, 0)
            for j in range(size):
                for k in range(n_outputs):
                    own[k] = (own[k] - self.means.data[j] * sums[k]) * self.inverse_diagonal.data[j]
                    shifts.data[k] += self.means.data[j] * own[k]
                own += n_outputs
            for k in range(n_outputs):
                sums[k] = sums[k] / self.total_weight - shifts[k]
            return 0
        if n_outputs > 1:
            self.work.resize(size)
            own = self.work.data
        for k in range(n_outputs):
            for j in range(size):
                own[j] = vector[j * n_outputs + k] - self.means.data[j] * sums[k]
            if self.is_factorised:
                self.factor.solve(own)
            else:
                _apply_diagonal(self, own)
            sums[k] = sums[k] / self.total_weight - dot(size, self.means.data, own)
            for j in range(size if n_outputs > 1 else 0):
                vector[j * n_outputs + k] = own[j]
        return 0


cdef void _mean_of_softmax(
    Py_ssize_t n, Py_ssize_t n_classes, const double* bends, double* sums, double* out
) noexcept nogil:
    """From weighted probabilities, the mean eigenvalue of diag(p) - p p' beside its zero. The trace
    is summed over pairs of classes, which keeps its digits where one class is all but certain."""
    cdef Py_ssize_t i, k
    for k in range(n_classes):
        for i in range(n):
            out[i] += bends[k * n + i] * sums[i]
            sums[i] += bends[k * n + i]
    for i in range(n):
        out[i] *= 2 / ((n_classes - 1) * sums[i] + 1e-300)


cdef inline double _expected(Preconditioner self, Py_ssize_t j) noexcept nogil:
    """A column's curvature if it was measured, or else were the loss equally curved everywhere."""
    if self.curvatures.size:
        return self.curvatures.data[j]
    cdef double square = self.design.squares.data[j * self.design.n_outputs]
    return square * self.total_weight / self.design.total_weight


cdef void _invert(Doubles* values) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(values.size):
        values.data[j] = 1 / values.data[j] if values.data[j] > 0 else 0


cdef int _add_heavy_rows(Preconditioner self) except -1 nogil:
    """A row adds its normalised squared norm to one eigenvalue, where the rest are near one."""
    cdef Py_ssize_t i, k, j, count, n = self.design.n_samples, size = self.means.size
    cdef Doubles heights, rest, core
    cdef Integers rows
    cdef Segment row
    heights.resize(n)
    self.design.matrix.row_squares(self.inverse_diagonal.data, heights.data)
    cdef double least = max(2.0, HEAVY * dot(n, heights.data, self.weights.data) / n)
    for i in range(n):
        heights[i] = (
            heights[i] * self.weights[i] if heights[i] * self.weights[i] > least else -INFINITY
        )
    highest(n, heights.data, MAX_HEAVY_ROWS, &rows)
    count = rows.size
    if count == 0:
        return 0
    self.memory.release()
    self.design.matrix.rows(ids_of(&rows), &self.memory, &self.table, &self.heavy_rows)
    _invert(&self.inverse_diagonal)
    rest.copy(self.inverse_diagonal)
    for i in range(count):
        row = segment_of(&self.heavy_rows, i, 0)
        for k in range(row.size):
            j = position_at(&self.heavy_rows, &row, k)
            rest[j] -= self.weights[rows[i]] * value_at(&self.heavy_rows, &row, k) ** 2
    for j in range(size):
        self.inverse_diagonal[j] = max(rest[j], OWN_SHARE * self.inverse_diagonal[j])
    _invert(&self.inverse_diagonal)
    rest.fill(size, 0)
    core.resize(count * count)
    fill_gram(&self.heavy_rows, 0, count, self.inverse_diagonal.data, rest.data, core.data)
    for i in range(count):
        core[i * (count + 1)] += 1 / self.weights[rows[i]]
    self.heavy_rows.count *= self.factor.set(core.data, count, count)
    return 0


cdef int _apply_diagonal(Preconditioner self, double* vector) except -1 nogil:
    """With heavy rows, by Woodbury's identity."""
    cdef Py_ssize_t j
    cdef Doubles along
    for j in range(self.means.size):
        vector[j] *= self.inverse_diagonal.data[j]
    if self.heavy_rows.count == 0:
        return 0
    along.resize(self.heavy_rows.count)
    dots(&self.heavy_rows, vector, 1, along.data, 1)
    self.factor.solve(along.data)
    for j in range(along.size):
        along[j] = -along[j]
    return combine(&self.heavy_rows, along.data, 1, self.inverse_diagonal.data, vector, 1)
