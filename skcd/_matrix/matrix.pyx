"""What the engine may ask of a matrix.

Costs are in units of the time it takes to read one sparse entry, about a nanosecond. Several
vectors lie side by side, `width` numbers to a row, as in `_kernels/lines.pyx`.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memset

from .._kernels.array cimport Doubles, address_of, doubles_of, new_doubles, read_integers
from .._kernels.dense cimport padded, stride_for
from .._kernels.gather cimport transpose
from .._kernels.gram cimport dense_gram_cost, mirror, sparse_gram_cost
from .._kernels.lines cimport combine, listed_lines, segment_of
from .._kernels.vectors cimport list_nonzero

cdef enum:
    LARGEST_GRAM = 3600  # its factorisation is about as long as Ctrl-C should have to wait
    SMALL_GRAM = 2000  # takes under 100 MB, which any data may have
    GRAM_ENTRY_BYTES = 24  # with its factor and the threads' sums
    TRANSPOSING_COST = 20  # of a sparse entry

cdef double MOST_USED = 0.6  # of the columns, for several outputs to gain by reading those alone


cdef class Matrix:
    """A matrix whose columns are the features of a problem. Its caches serve one thread."""

    @property
    def shape(self):
        return self.n_rows, self.n_columns

    cdef int multiply(self, const double* coefs, Py_ssize_t width, double* out) except -1 nogil:
        """Write A coefs."""
        raise NotImplementedError

    cdef int correlate(self, const double* vectors, Py_ssize_t width, double* out) except -1 nogil:
        """Write A' vectors."""
        raise NotImplementedError

    cdef void multiply_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* coefs, Py_ssize_t width, double* out
    ) noexcept nogil:
        """Given a `tile_height`: write the product of some rows, on the calling thread."""

    cdef void correlate_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* vectors, Py_ssize_t width,
        double* out,
    ) noexcept nogil:
        """And add the product of their transpose."""

    cdef int moments(
        self, const double* weights, const double* vector, double* sums, double* squares,
        double* products,
    ) except -1 nogil:
        """Write the weighted sums of each column and of its squares, and any A' vector."""
        raise NotImplementedError

    cdef int row_squares(self, const double* column_weights, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int columns(self, Ids ids, Segments* table, Lines* out) except -1 nogil:
        """View some columns, cut into slabs, until the next call."""
        raise NotImplementedError

    cdef int rows(self, Ids ids, Arena* memory, Segments* table, Lines* out) except -1 nogil:
        """View some rows, in increasing order unless they can be cut. Any copy is in `memory`."""
        raise NotImplementedError

    cdef int gram(self, Ids ids, GramTask task) except -1 nogil:
        raise NotImplementedError

    cdef double gram_cost(self, Ids ids, double n_rows, Py_ssize_t known) except -1 nogil:
        """Estimate the cost of `gram` when this many rows have weight."""
        raise NotImplementedError

    cdef bint holds(self, Ids ids) noexcept nogil:
        """Whether `columns` can serve these without reading the matrix."""
        return False

    cdef bint can_gather(self, Ids ids) noexcept nogil:
        """Whether it can serve them at all. If not, they can be partitioned among workers."""
        return True

    cdef bint can_take_rows(self, Py_ssize_t count) noexcept nogil:
        return True

    cdef bint serves_in_place(self, Ids ids) noexcept nogil:
        """Whether products with these columns are best done on the whole matrix."""
        return ids.count == self.n_columns

    cdef Py_ssize_t spare_columns(self, Ids ids) noexcept nogil:
        """How many likely columns are worth gathering along with these."""
        return 0

    cdef void set_size(
        self, Py_ssize_t n_rows, Py_ssize_t n_columns, double n_bytes
    ) noexcept nogil:
        self.n_rows, self.n_columns, self.n_bytes = n_rows, n_columns, n_bytes
        self.n_entries = <double>n_rows * n_columns
        self.gram_capacity = min(
            LARGEST_GRAM, max(SMALL_GRAM, <Py_ssize_t>sqrt(n_bytes / GRAM_ENTRY_BYTES))
        )

    def fresh(self):
        """Return a matrix on the same data that shares no cache with this one."""
        raise NotImplementedError

    def narrowed(self, ids):
        """Return a copy of some columns as a matrix of its own, or None if there is no such way."""

    def matvec(self, coefs):
        """Return A @ coefs, for a vector or a matrix."""
        return _product(self, coefs, False)

    def rmatvec(self, vectors):
        return _product(self, vectors, True)

    def measure(self, weights, vector=None):
        """Return the three results of `moments`."""
        result = np.zeros((3, self.n_columns))
        cdef double* out = <double*>address_of(result)
        cdef const double* weight = doubles_of(weights, self.n_rows)
        cdef const double* values = doubles_of(vector, self.n_rows)
        with nogil:
            self.moments(weight, values, out, out + self.n_columns, out + 2 * self.n_columns)
        return result

    def row_norms(self, column_weights=None):
        """Return each row's weighted sum of squares."""
        result = new_doubles(NULL, self.n_rows)
        self.row_squares(doubles_of(column_weights, self.n_columns), <double*>address_of(result))
        return result

    def gram_matrix(self, ids, weights, Py_ssize_t known=0):
        """Return rows `known:` of the Gram matrix of some columns."""
        cdef Integers chosen
        read_integers(&chosen, ids)
        cdef Py_ssize_t size = chosen.size, stride = stride_for(size)
        result = np.zeros((size, stride))
        cdef double* out = <double*>address_of(result)
        cdef const double* weight = doubles_of(weights, self.n_rows)
        with nogil:
            self.gram(
                ids_of(&chosen),
                GramTask(known, size, weight, out + known * stride, stride, self.n_threads),
            )
            mirror(out, stride, known, size)
        return result[known:, :size]

    def whole_gram_cost(self):
        cdef Integers ids
        count_up(&ids, self.n_columns)
        return self.gram_cost(ids_of(&ids), self.n_rows, 0)

    def joint_gram(self, weights, vectors):
        """Return the Gram matrix of the columns, some vectors and ones, up to its diagonal."""
        vectors = np.vstack([vectors, np.ones(self.n_rows)])
        size, weighted = self.n_columns, vectors if weights is None else weights * vectors
        joint = np.zeros((size + len(vectors),) * 2)
        joint[:size, :size] = self.gram_matrix(np.arange(size), weights)
        joint[size:, :size] = self.rmatvec(weighted.T).T
        joint[size:, size:] = np.einsum("ik,jk->ij", weighted, vectors)
        return joint


cdef object _product(Matrix matrix, given, bint transposed):
    cdef Py_ssize_t length = matrix.n_rows if transposed else matrix.n_columns
    cdef Py_ssize_t count = given.shape[1] if given.ndim > 1 else 1
    cdef Py_ssize_t width = padded(count) if count > 1 else 1
    vectors = np.zeros((length, width))
    vectors[:, :count] = given.reshape(length, count)
    result = np.empty((matrix.n_rows + matrix.n_columns - length, width))
    cdef const double* source = doubles_of(vectors, length * width)
    cdef double* out = <double*>address_of(result)
    with nogil:
        if transposed:
            matrix.correlate(source, width, out)
        else:
            matrix.multiply(source, width, out)
    return result[:, :count] if given.ndim > 1 else result[:, 0]


@cython.final
cdef class ColumnStore:
    """Columns that have been copied out of rows, each at most once."""

    cdef int clear(self) except -1 nogil:
        self.memory.release()
        self.lines.count = self.lines.n_entries = self.counts.size = 0
        self.table.resize(0)
        return self.slot_of.resize(0)

    cdef bint holds(self, Ids ids) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(ids.count):
            if self.slot_of.size == 0 or self.slot_of[ids.first[k]] < 0:
                return False
        return True

    cdef int missing(self, Ids ids, Integers* out) except -1 nogil:
        cdef Py_ssize_t k
        out.resize(0)
        for k in range(ids.count):
            if self.slot_of.size == 0 or self.slot_of[ids.first[k]] < 0:
                out.append(ids.first[k])
        return 0

    cdef int add(self, Matrix matrix, Ids ids, const Lines* rows, Ids places) except -1 nogil:
        """Copy some columns of a matrix, which are at these places of rows of one format."""
        cdef Py_ssize_t k, n_slabs = matrix.slab_bounds.size - 1, count = self.lines.count
        if self.slot_of.size == 0:
            self.slot_of.fill(matrix.n_columns, -1)
        self.table.resize((count + ids.count) * n_slabs)
        cdef int index_size = transpose(
            rows, places.first, ids.count, matrix.slab_bounds.data, n_slabs, &self.memory,
            self.table.data + count * n_slabs, matrix.n_threads,
            &self.counts if matrix.is_local else NULL,
        )
        for k in range(ids.count):
            self.slot_of[ids.first[k]] = <int32_t>(count + k)
        self.lines = listed_lines(
            self.table.data, count + ids.count, n_slabs, matrix.n_rows, rows.value_size, index_size
        )
        self.n_gathers += 1
        return 0

    cdef int take(self, Ids ids, Segments* table, Lines* out) except -1 nogil:
        cdef Integers slots
        cdef Py_ssize_t k
        slots.resize(ids.count)
        for k in range(ids.count):
            slots[k] = self.slot_of[ids.first[k]]
        return take_lines(&self.lines, ids_of(&slots), table, out)


cdef bint multiply_support(
    Matrix matrix, const double* coefs, Py_ssize_t width, double* out
) except -1 nogil:
    """Write A coefs from the columns in use, if those are at hand, and return whether they were."""
    cdef Py_ssize_t k
    cdef int64_t column = -1
    cdef Integers entries, support
    cdef Doubles factors
    cdef Segments table
    cdef Lines lines
    list_nonzero(matrix.n_columns * width, coefs, &entries)
    for k in range(entries.size):
        if entries[k] >= (column + 1) * width:
            column = entries[k] if width == 1 else entries[k] // width
            if not matrix.holds(Ids(&column, 1)):
                return False
            support.append(column)
            factors.extend(coefs + column * width, width)
    if width > 1 and support.size > MOST_USED * matrix.n_columns:
        return False
    memset(out, 0, matrix.n_rows * width * sizeof(double))
    if support.size:
        matrix.columns(ids_of(&support), &table, &lines)
        combine(&lines, factors.data, width, NULL, out, matrix.n_threads)
    return True


cdef int take_lines(const Lines* lines, Ids ids, Segments* table, Lines* out) except -1 nogil:
    cdef Py_ssize_t k, slab, n_slabs = lines.n_slabs
    table.resize(ids.count * n_slabs + 1)
    for k in range(ids.count):
        for slab in range(n_slabs):
            table.data[k * n_slabs + slab] = segment_of(lines, ids.first[k], slab)
    out[0] = listed_lines(
        table.data, ids.count, n_slabs, lines.length, lines.value_size, lines.index_size
    )
    return 0


cdef int count_up(Integers* out, Py_ssize_t count) except -1 nogil:
    cdef Py_ssize_t k
    out.resize(count)
    for k in range(count):
        out.data[k] = k
    return 0


cdef int find_places(Ids ids, Ids among, Integers* out) except -1 nogil:
    """Write where each id is among others, or -1. Both lists are in order."""
    cdef Py_ssize_t k, place = 0
    out.resize(ids.count)
    for k in range(ids.count):
        while place < among.count and among.first[place] < ids.first[k]:
            place += 1
        out.data[k] = place if place < among.count and among.first[place] == ids.first[k] else -1
    return 0


cdef double columns_gram_cost(const Lines* columns, double n_rows, Py_ssize_t known) noexcept nogil:
    if columns.index_size == 0:
        return dense_gram_cost(n_rows, columns.count, known)
    return TRANSPOSING_COST * columns.n_entries + sparse_gram_cost(
        n_rows, columns.n_entries / <double>columns.length, NULL, columns.count, known
    )
