"""A matrix in this process's memory, used in the layout that it came in."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from .._kernels.array cimport Arena, Doubles, Integers, address_of, doubles_of, integers_of
from .._kernels.dense cimport PACK, stride_for
from .._kernels.gather cimport split, transpose
from .._kernels.gram cimport GramSource, GramTask, dense_gram_cost, sparse_gram_cost, write_gram
from .._kernels.lines cimport (
    Segment, Segments, Window, add_dots, add_lines, combine, dots, first_line, line_moments,
    listed_lines, parts_for, position_at, reading_cost, stored_lines,
)
from .._kernels.panel_gram cimport panel_gram_cost, write_gram_by_panels
from .._kernels.team cimport cut
from .._kernels.vectors cimport count_nonzero, sort_places
from .matrix cimport Ids, columns_gram_cost, count_up, ids_of, multiply_support, take_lines

from .._kernels.pattern import holds_only_ones
from .storage import append_constant, subtract

cdef enum:
    DENSE_SLAB_ROWS = 400  # the fewest whose products outweigh the calls
    SLAB_COST = 250_000  # the least work in a pass for which a thread gets rows of its own
    TILE_BYTES = 200_000  # stay in a core's own cache between two products
    LEAST_RUN = 512  # entries of a dense column that are read at full speed
    SAMPLED_ENTRIES = 20_000  # from which the slabs of sparse columns are balanced
    LONG_COLUMN = 15  # entries, from which sparse columns are read twice as fast as rows
    # Once so many checks show that more will come, all the columns are copied, unless their
    # vectors leave the cache: a pass over the rows can then keep them in it, tile by tile.
    PATH_BEGUN = 2
    CACHED_ROWS = 130_000
    MOST_DOUBLINGS = 2  # of the spare columns: with more, a path copies most of a wide matrix
    MOST_COPIED = 2  # one in so many dense columns, for the sake of their Gram matrix
    WIDEST_BORDER = 64  # vectors that join a tile of a dense matrix

cdef double COPY_COST = 4  # of a sparse entry, in scans of one
cdef double PICKING_COST = 1.5  # passes, to find the entries of some columns in sparse rows


cdef object _view_array(object array, Lines* out, int n_threads, bint keeps_ones):
    """View the contiguous lines of a canonical array. Return whether they are its rows, and what
    must be kept alive."""
    n_rows, n_columns = array.shape
    if isinstance(array, np.ndarray):
        by_rows, values, indices, starts = array.flags.c_contiguous, array, None, None
    else:
        by_rows, values, indices = array.format == "csr", array.data, array.indices
        starts = np.ascontiguousarray(array.indptr, dtype=np.int64)
    count, length = (n_rows, n_columns) if by_rows else (n_columns, n_rows)
    cdef bint are_ones = indices is not None and not keeps_ones and holds_only_ones(
        values, parts_for(len(values), n_threads)
    )
    out[0] = stored_lines(
        count, length, address_of(values), 0 if are_ones else values.itemsize,
        NULL if indices is None else address_of(indices),
        0 if indices is None else indices.itemsize, integers_of(starts, count + 1),
    )
    return by_rows, (values, indices, starts)


cdef class LocalMatrix(Matrix):
    """Wraps an array from `storage.canonical`, or later some lines.

    Rows are cut into `n_slabs` slabs, by default one for each thread that the size is worth.
    Sparse values that are all 1 are not read, unless it `keeps_ones` to be joined with others.
    """

    def __init__(self, array, int n_threads, int n_slabs=0, bint keeps_ones=False):
        cdef Lines lines
        self.array, self.store, self.is_local = array, ColumnStore(), True
        self.has_unordered_columns = True
        if array is not None:
            by_rows, self.owner = _view_array(array, &lines, n_threads, keeps_ones)
            self.view(lines, by_rows, n_threads, n_slabs)

    @staticmethod
    def of_columns(table, Py_ssize_t length, values, indices, int n_threads):
        """View columns through an int64 table of their segments, of shape (count, n_slabs, 4)."""
        cdef LocalMatrix matrix = LocalMatrix(None, 1)
        matrix.owner, matrix.has_unordered_columns = (table, values, indices), False
        matrix.view(
            listed_lines(
                <const Segment*>integers_of(table, table.size), len(table), table.shape[1], length,
                values.itemsize, indices.itemsize,
            ),
            False, n_threads, table.shape[1],
        )
        return matrix

    cdef int view(self, Lines lines, bint by_rows, int n_threads, int n_slabs) except -1 nogil:
        self.lines, self.by_rows, self.n_passes = lines, by_rows, 0
        self.set_size(
            lines.count if by_rows else lines.length, lines.length if by_rows else lines.count,
            lines.n_entries * ((lines.value_size or 8) + lines.index_size),
        )
        self.n_entries = lines.n_entries
        self.is_sparse, self.pass_cost = lines.index_size > 0, reading_cost(&lines)
        self.n_threads, self.most_threads = parts_for(self.pass_cost, n_threads), n_threads
        self.tile_height = <Py_ssize_t>(TILE_BYTES * self.n_rows / (self.n_bytes + 1))
        if by_rows:
            self.tile_height = max(self.tile_height // 8 * 8, 8)
        else:
            self.tile_height = 0 if self.is_sparse else max(self.tile_height, LEAST_RUN)
        self.store.clear()
        if not self.is_sparse:
            n_threads = <int>min(<Py_ssize_t>n_threads, self.n_rows // DENSE_SLAB_ROWS)
        return self._cut_slabs(n_slabs or max(1, min(n_threads, <int>(self.pass_cost / SLAB_COST))))

    cdef int _cut_slabs(self, int n_slabs) except -1 nogil:
        """Give the slabs similar numbers of entries."""
        cdef Py_ssize_t slab, k, stride = self.lines.n_entries // SAMPLED_ENTRIES + 1
        cdef Segment entries = Segment(self.lines.values, self.lines.indices, 0, 0)
        cdef Integers sample
        self.slab_bounds.resize(n_slabs + 1)
        if n_slabs > 1 and self.lines.starts != NULL and not self.by_rows:
            for k in range(self.lines.n_entries // stride):
                sample.append(position_at(&self.lines, &entries, k * stride))
            sort_places(sample.size, sample.data, NULL)
        for slab in range(n_slabs + 1):
            self.slab_bounds[slab] = cut(self.n_rows, slab, n_slabs)
            if self.by_rows:
                self.slab_bounds[slab] = first_line(&self.lines, slab, n_slabs)
            elif sample.size and 0 < slab < n_slabs:
                self.slab_bounds[slab] = sample[cut(sample.size, slab, n_slabs)]
            if not self.is_sparse and slab < n_slabs and self.n_rows > DENSE_SLAB_ROWS * n_slabs:
                self.slab_bounds[slab] -= self.slab_bounds[slab] % PACK  # keeps columns aligned
        return 0

    cdef int multiply(self, const double* coefs, Py_ssize_t width, double* out) except -1 nogil:
        if (self.by_rows or width > 1) and multiply_support(self, coefs, width, out):
            return 0
        if self.by_rows:
            dots(&self.lines, coefs, width, out, self.n_threads)
        else:
            memset(out, 0, self.n_rows * width * sizeof(double))
            combine(&self.lines, coefs, width, NULL, out, self.n_threads)
        return 0

    cdef int correlate(self, const double* vectors, Py_ssize_t width, double* out) except -1 nogil:
        self.n_passes += 1
        if not self.by_rows:
            dots(&self.lines, vectors, width, out, self.n_threads)
        else:
            memset(out, 0, self.n_columns * width * sizeof(double))
            combine(&self.lines, vectors, width, NULL, out, self.n_threads)
        return 0

    cdef void multiply_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* coefs, Py_ssize_t width, double* out
    ) noexcept nogil:
        memset(out, 0, (last - first) * width * sizeof(double))
        if self.by_rows:
            add_dots(&self.lines, Window(first, last, 0, self.n_columns), coefs, width, out)
        else:
            add_lines(
                &self.lines, Window(0, self.n_columns, first, last), 0, coefs, width, NULL, out
            )

    cdef void correlate_rows(
        self, Py_ssize_t first, Py_ssize_t last, const double* vectors, Py_ssize_t width,
        double* out,
    ) noexcept nogil:
        if self.by_rows:
            add_lines(
                &self.lines, Window(first, last, 0, self.n_columns), 0, vectors, width, NULL, out
            )
        else:
            add_dots(&self.lines, Window(0, self.n_columns, first, last), vectors, width, out)

    cdef int moments(
        self, const double* weights, const double* vector, double* sums, double* squares,
        double* products,
    ) except -1 nogil:
        return line_moments(
            &self.lines, self.by_rows, weights, vector, sums, squares, products, self.n_threads
        )

    cdef int row_squares(self, const double* column_weights, double* out) except -1 nogil:
        cdef Doubles sums
        sums.resize(self.n_rows)
        return line_moments(
            &self.lines, not self.by_rows, column_weights, NULL, sums.data, out, NULL,
            self.n_threads,
        )

    cdef int columns(self, Ids ids, Segments* table, Lines* out) except -1 nogil:
        cdef Py_ssize_t n_slabs = self.slab_bounds.size - 1
        cdef Integers missing
        if self.lines.segments != NULL and not self.by_rows:
            return take_lines(&self.lines, ids, table, out)
        if self.by_rows:
            self.store.missing(ids, &missing)
            if missing.size or self.store.n_gathers == 0:
                self.store.add(self, ids_of(&missing), &self.lines, ids_of(&missing))
            return self.store.take(ids, table, out)
        table.resize(ids.count * n_slabs + 1)
        split(&self.lines, ids.first, ids.count, self.slab_bounds.data, n_slabs, table.data)
        out[0] = listed_lines(
            table.data, ids.count, n_slabs, self.n_rows, self.lines.value_size,
            self.lines.index_size,
        )
        return 0

    cdef int rows(self, Ids ids, Arena* memory, Segments* table, Lines* out) except -1 nogil:
        cdef int64_t[2] bounds = [0, self.n_columns]
        if self.by_rows:
            return take_lines(&self.lines, ids, table, out)
        table.resize(ids.count + 1)
        cdef int index_size = transpose(
            &self.lines, ids.first, ids.count, bounds, 1, memory, table.data, self.n_threads
        )
        out[0] = listed_lines(
            table.data, ids.count, 1, self.n_columns, self.lines.value_size, index_size
        )
        return 0

    cdef int gram(self, Ids ids, GramTask task) except -1 nogil:
        cdef GramSource source = GramSource(self.lines, ids.first, NULL, 0, self.n_rows, NULL)
        cdef Segments table
        cdef Lines lines
        cdef double n_rows = self.n_rows, cost
        if self.is_sparse and self.holds(ids):
            self.columns(ids, &table, &lines)
            if task.weights != NULL:
                n_rows = count_nonzero(self.n_rows, task.weights)
            cost = _cost_by_rows(self, &lines, ids.count, n_rows, task.known)
            if panel_gram_cost(&lines, task.known) < cost:
                return write_gram_by_panels(&lines, task)
        # A copy of many dense columns would take as long as all the passes that it can shorten.
        cdef bint is_wide = MOST_COPIED * ids.count > self.n_columns and not self.holds(ids)
        if not (self.by_rows and (self.is_sparse or is_wide)):
            self.columns(ids, &table, &source.lines)
            source.chosen = NULL
        return write_gram(source, task)

    cdef double gram_cost(self, Ids ids, double n_rows, Py_ssize_t known) except -1 nogil:
        cdef Lines lines = self.lines
        cdef Segments table
        if not self.is_sparse:
            return dense_gram_cost(n_rows, ids.count, known)
        if self.serves_in_place(ids):
            return _cost_by_rows(self, &lines, ids.count, n_rows, known)
        self.columns(ids, &table, &lines)
        return min(
            panel_gram_cost(&lines, known), _cost_by_rows(self, &lines, ids.count, n_rows, known)
        )

    cdef bint holds(self, Ids ids) noexcept nogil:
        return not self.by_rows or self.store.holds(ids)

    cdef bint serves_in_place(self, Ids ids) noexcept nogil:
        cdef bint copy_pays = (
            self.n_passes >= PATH_BEGUN and self.n_rows < CACHED_ROWS and _has_long_columns(self)
        )
        return self.by_rows and 2 * ids.count > self.n_columns and not (
            self.store.lines.count or copy_pays
        )

    cdef Py_ssize_t spare_columns(self, Ids ids) noexcept nogil:
        # Any gather from CSR scans every index, so the more often that happens, the more it takes.
        if not self.is_sparse or self.store.lines.count == 0 or self.holds(ids):
            return 0
        # And at least as many as take as long to copy as that scan does.
        cdef double affordable = self.n_entries / COPY_COST / (self.store.lines.n_entries + 1.0)
        affordable = min(affordable * self.store.lines.count, <double>self.n_columns)
        cdef Py_ssize_t n_doublings = min(self.store.n_gathers, <Py_ssize_t>MOST_DOUBLINGS)
        return max((ids.count << n_doublings) // 3, <Py_ssize_t>affordable)

    def joint_gram(self, weights, vectors):
        cdef Py_ssize_t n_border = len(vectors) + 1, size = self.n_columns + n_border
        if self.is_sparse or n_border > WIDEST_BORDER:
            return Matrix.joint_gram(self, weights, vectors)
        cdef Integers every
        cdef GramSource source = GramSource(
            self.lines, NULL, doubles_of(vectors, len(vectors) * self.n_rows), n_border,
            self.n_rows, NULL,
        )
        joint = np.empty((size, stride_for(size)))
        cdef GramTask task = GramTask(
            0, size, doubles_of(weights, self.n_rows), <double*>address_of(joint),
            stride_for(size), self.most_threads,
        )
        with nogil:
            count_up(&every, self.n_columns)
            source.chosen = every.data if self.by_rows else NULL
            write_gram(source, task)
        return joint[:, :size]

    def fresh(self):
        if not self.by_rows:  # it has no cache
            return self
        return _on_same_lines(self, self.array, True, self.slab_bounds.size - 1)

    def narrowed(self, ids):
        return LocalMatrix(self.array[:, ids], self.most_threads)

    def transposed(self, int n_slabs=0):
        return _on_same_lines(self, self.array.T, not self.by_rows, n_slabs)

    def shifted(self, shifts, weights):
        """Return a copy with `shifts` subtracted from the rows of positive weight, at least."""
        return LocalMatrix(subtract(self.array, shifts, weights), self.most_threads)

    def with_constant(self, value):
        """Return a copy with one more column, all of one value."""
        return LocalMatrix(append_constant(self.array, value), self.most_threads)

    def take_rows(self, rows):
        return self.array[rows]

    def count_bad_values(self):
        values = self.array.data if self.is_sparse else self.array
        return int(np.isnan(values).sum()), int(np.isinf(values).sum())

    def count_slabs(self):
        return self.slab_bounds.size - 1


cdef LocalMatrix _on_same_lines(LocalMatrix self, array, bint by_rows, int n_slabs):
    cdef LocalMatrix other = LocalMatrix(None, 1)
    other.array, other.owner = array, self.owner
    other.view(self.lines, by_rows, self.most_threads, n_slabs)
    return other


cdef bint _has_long_columns(LocalMatrix self) noexcept nogil:
    cdef Py_ssize_t n_segments = (self.slab_bounds.size - 1) * self.n_columns
    return self.is_sparse and self.lines.n_entries > LONG_COLUMN * n_segments


cdef double _cost_by_rows(
    LocalMatrix self, const Lines* entries, Py_ssize_t size, double n_rows, Py_ssize_t known
) noexcept nogil:
    """Of a sparse Gram matrix as a sum over rows, for the columns that have these entries."""
    if not self.by_rows:
        return columns_gram_cost(entries, n_rows, known)
    return PICKING_COST * self.pass_cost * n_rows / self.n_rows + sparse_gram_cost(
        n_rows, entries.n_entries / <double>self.n_rows, &self.lines, size, known
    )
