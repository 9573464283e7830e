"""A few rows of a tall matrix, and the leverages by which to choose them."""

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt

from .._kernels.array cimport Arena
from .._kernels.dense cimport PACK, stride_for
from .._kernels.gram cimport GramTask, mirror
from .._kernels.lines cimport (
    Lines, Segment, Segments, position_at, request, segment_of, stored_lines, value_at
)
from .._kernels.random cimport normal
from .._kernels.team cimport cut, team_for
from .._kernels.vectors cimport axpy, total
from .matrix cimport count_up, ids_of

cdef Py_ssize_t MAX_FACTORISED = 1000
cdef Py_ssize_t LOOKAHEAD = 4  # rows between a prefetch and its use
cdef double MOST_LEVERAGE = 0.1  # the cap, for a row along a direction that the sample has missed


@cython.final
cdef class RowSubset(LocalMatrix):
    """Holds a copy of some rows and of any that are appended, and is ready after `close`."""

    def __init__(self, Matrix whole):
        LocalMatrix.__init__(self, None, 1)
        self.whole, self.n_columns = whole, whole.n_columns

    cdef int take(self, Integers* rows) except -1 nogil:
        cdef Arena memory
        cdef Segments table
        cdef Lines lines
        cdef Segment row
        cdef Py_ssize_t i, filled = 0
        self.whole.rows(ids_of(rows), &memory, &table, &lines)
        self.stores_indices = lines.index_size > 0
        self.values.resize(lines.n_entries)
        self.indices.resize(lines.n_entries * self.stores_indices)
        self.starts.fill(1, 0)
        for i in range(lines.count):
            request(&lines, min(i + LOOKAHEAD, lines.count - 1), 0)
            row = segment_of(&lines, i, 0)
            _copy_row(lines, row, self.values.data + filled, self.indices.data + filled)
            filled += row.size
            self.starts.append(filled)
        return 0

    cdef int append(self, const double* row) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.n_columns):
            self.values.append(row[j])
            if self.stores_indices:
                self.indices.append(<int32_t>j)
        return self.starts.append(self.values.size)

    cdef int clear_constants(self, Doubles* levels) except -1 nogil:
        """Zero the columns that have one value in every row, and write what each has lost."""
        cdef Py_ssize_t i, j, k
        cdef Integers n_equal
        levels.fill(self.n_columns, 0)
        n_equal.fill(self.n_columns, 0)
        for i in range(self.n_rows):
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.indices[k] if self.stores_indices else k - self.starts[i]
                levels.data[j] = levels.data[j] if i else self.values[k]
                n_equal[j] += self.values[k] == levels.data[j]
        for j in range(self.n_columns):
            levels.data[j] *= n_equal[j] == self.n_rows
        for i in range(self.n_rows):
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.indices[k] if self.stores_indices else k - self.starts[i]
                self.values[k] -= levels.data[j]
        return self.close()

    cdef int close(self) except -1 nogil:
        return self.view(
            stored_lines(
                self.starts.size - 1, self.n_columns, self.values.data, 8, self.indices.data,
                4 * self.stores_indices, self.starts.data if self.stores_indices else NULL,
            ),
            True, self.whole.n_threads, 0,
        )


cdef void _copy_row(Lines lines, Segment row, double* values, int32_t* indices) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(row.size):
        values[k] = value_at(&lines, &row, k)
    for k in range(row.size if lines.index_size else 0):
        indices[k] = <int32_t>position_at(&lines, &row, k)


cdef int root_leverages(
    Design design, Py_ssize_t n_sampled, Random* random, Factor factor, Doubles* out
) except -1 nogil:
    """Write the root of x' G⁻¹ x for each centred row x, or zero where its weight is.

    That is how far its prediction moves with a plausible change of the coefficients. G is the Gram
    matrix of a sample of rows, and the quadratic form is sketched at random.
    """
    cdef Py_ssize_t i, j, k, part, size = design.size, n = design.n_samples
    cdef Py_ssize_t height = design.matrix.tile_height or n
    cdef int n_parts = design.matrix.n_threads if height < n else 1
    cdef Doubles basis, vector, images, means
    cdef double[PACK] offsets
    cdef bint is_factorised = size <= MAX_FACTORISED and _factorise(design, n_sampled, factor)
    means.fill(size, 0)
    if design.fit_intercept:
        design.pack(design.means.data, 1, means.data)
    basis.resize(size * PACK)
    vector.resize(size)
    for k in range(PACK):
        for j in range(size):
            vector[j] = normal(random) / sqrt(<double>PACK) if size > PACK else j == k
            vector[j] /= 1 if is_factorised else sqrt(design.squares[j] or 1)
        if is_factorised:
            factor.backward(vector.data)
        offsets[k] = 0
        for j in range(size):
            basis[j * PACK + k] = vector[j]
            offsets[k] += vector[j] * means[j]
    out.resize(n)
    images.resize(n_parts * height * PACK)
    if height >= n:
        design.matrix.multiply(basis.data, PACK, images.data)
        _finish(design, images.data, offsets, 0, n, out.data)
        return 0
    for part in prange(n_parts, num_threads=team_for(n_parts)):
        for i in range(
            cut((n + height - 1) // height, part, n_parts),
            cut((n + height - 1) // height, part + 1, n_parts)
        ):
            j = min(n, (i + 1) * height)
            design.matrix.multiply_rows(
                i * height, j, basis.data, PACK, &images[part * height * PACK]
            )
            _finish(design, &images[part * height * PACK], offsets, i * height, j, out.data)
    return 0


cdef void _finish(
    Design design, const double* images, const double* offsets, Py_ssize_t first, Py_ssize_t last,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double leverage, cap = MOST_LEVERAGE * design.total_weight / design.n_samples
    for i in range(first, last):
        leverage = 1 / design.total_weight
        for k in range(PACK):
            leverage += (images[(i - first) * PACK + k] - offsets[k]) ** 2
        out[i] = sqrt(min(leverage, cap)) if design.weights == NULL or design.weights[i] > 0 else 0


cdef bint _factorise(Design design, Py_ssize_t n_sampled, Factor factor) except -1 nogil:
    cdef Py_ssize_t i, size = design.size, stride = stride_for(size)
    cdef Py_ssize_t step = max(1, design.n_samples // n_sampled)
    cdef Doubles weights, gram, sums
    cdef Integers every
    weights.fill(design.n_samples, 0)
    for i in range((design.n_samples + step - 1) // step):
        weights[i * step] = step * (design.weights[i * step] if design.weights != NULL else 1)
    cdef double weight = total(weights.size, weights.data)
    count_up(&every, size)
    gram.resize(size * stride)
    design.matrix.gram(
        ids_of(&every), GramTask(0, size, weights.data, gram.data, stride, design.matrix.n_threads)
    )
    if design.fit_intercept and weight > 0:
        sums.resize(size)
        design.matrix.correlate(weights.data, 1, sums.data)
        for i in range(size):
            axpy(i + 1, -sums[i] / weight, sums.data, &gram[i * stride])
    mirror(gram.data, stride, 0, size)
    for i in range(size):
        gram[i * (stride + 1)] += (design.squares[i] or 1) / n_sampled
    return factor.set(gram.data, stride, size)
