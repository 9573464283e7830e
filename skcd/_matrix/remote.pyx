"""A matrix elsewhere, such as on Dask's workers. Each product takes the GIL and one round trip.

Columns of a working set come to this process while they fit its budget.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy

from .._kernels.array cimport (
    Arena, Doubles, Integers, doubles_of, new_doubles, new_integers, read_doubles,
)
from .._kernels.gram cimport GramSource, GramTask, dense_gram_cost, write_gram
from .._kernels.lines cimport Lines, Segments
from .._kernels.team cimport cut
from .local cimport LocalMatrix
from .matrix cimport ColumnStore, Ids, Matrix, columns_gram_cost, count_up, ids_of, multiply_support

cdef double ROUND_COST = 2e7  # of a round trip, however little it does
cdef double ENTRY_BYTES = 12  # of a sparse entry, which is the unit of cost
cdef double GRAM_ENTRY_BYTES = 24  # with its copies


cdef class RemoteMatrix(Matrix):
    """`source` has the methods of `skcd._distributed.matrix.DaskMatrix`."""

    cdef readonly object source
    cdef ColumnStore store
    cdef LocalMatrix fetched_rows
    cdef Doubles column_bytes
    cdef double budget, stored_bytes, total_bytes
    cdef bint gathers

    def __init__(self, source, int n_threads):
        self.source, self.store, self.n_threads = source, ColumnStore(), n_threads
        self.budget, self.gathers = source.budget, source.gathers
        self.set_size(source.shape[0], source.shape[1], self.budget)
        self.gram_capacity = self.gathers * min(
            self.gram_capacity, <Py_ssize_t>sqrt(self.budget / GRAM_ENTRY_BYTES)
        )
        self.pass_cost = ROUND_COST + source.size / 2
        for slab in range(n_threads + 1):
            self.slab_bounds.append(cut(self.n_rows, slab, n_threads))
        self._learn_sizes()

    cdef int _learn_sizes(self) except -1:
        if self.source.column_bytes is not None:
            read_doubles(&self.column_bytes, self.source.column_bytes)
            self.total_bytes = self.source.column_bytes.sum()
            self.n_entries = self.total_bytes / ENTRY_BYTES
            self.pass_cost = ROUND_COST + self.n_entries
        return 0

    cdef int multiply(self, const double* coefs, Py_ssize_t width, double* out) except -1 nogil:
        if not multiply_support(self, coefs, width, out):
            with gil:
                given = new_doubles(coefs, self.n_columns * width).reshape(-1, width)
                _write(self.source.matvec(given), out, self.n_rows * width)
        return 0

    cdef int correlate(self, const double* vectors, Py_ssize_t width, double* out) except -1 nogil:
        with gil:
            given = new_doubles(vectors, self.n_rows * width).reshape(-1, width)
            return _write(self.source.rmatvec(given), out, self.n_columns * width)

    cdef int moments(
        self, const double* weights, const double* vector, double* sums, double* squares,
        double* products,
    ) except -1 nogil:
        with gil:
            results = self.source.measure(
                _optional(weights, self.n_rows), _optional(vector, self.n_rows)
            )
            _write(results[0], sums, self.n_columns)
            _write(results[1], squares, self.n_columns)
            if vector != NULL:
                _write(results[2], products, self.n_columns)
            return self._learn_sizes()

    cdef int row_squares(self, const double* column_weights, double* out) except -1 nogil:
        with gil:
            given = _optional(column_weights, self.n_columns)
            return _write(self.source.row_norms(given), out, self.n_rows)

    cdef double _bytes_of(self, Ids ids) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = 0
        if self.column_bytes.size == 0:
            return 8.0 * self.n_rows * ids.count
        for k in range(ids.count):
            result += self.column_bytes[ids.first[k]]
        return result

    cdef bint holds(self, Ids ids) noexcept nogil:
        return self.store.lines.count and self.store.holds(ids)

    cdef bint can_gather(self, Ids ids) noexcept nogil:
        return self.gathers and self._bytes_of(ids) <= self.budget

    cdef bint can_take_rows(self, Py_ssize_t count) noexcept nogil:
        return (
            self.gathers and min(count, self.n_rows) * self.total_bytes <= self.budget * self.n_rows
        )

    cdef bint serves_in_place(self, Ids ids) noexcept nogil:
        return not self.can_gather(ids)

    cdef Py_ssize_t spare_columns(self, Ids ids) noexcept nogil:
        return ids.count if self.store.n_gathers and not self.store.holds(ids) else 0

    cdef int columns(self, Ids ids, Segments* table, Lines* out) except -1 nogil:
        cdef Integers missing
        self.store.missing(ids, &missing)
        if self.stored_bytes + self._bytes_of(ids_of(&missing)) > self.budget:
            self.store.clear()
            self.stored_bytes = 0
            missing.assign(ids.first, ids.count)
        if missing.size or self.store.lines.count == 0:
            with gil:
                self._require(self.can_gather(ids), "columns")
                self._fetch(np.sort(new_integers(missing.data, missing.size)), &missing)
        return self.store.take(ids, table, out)

    cdef int _fetch(self, wanted, Integers* ids) except -1:
        cdef Integers places
        cdef LocalMatrix rows = LocalMatrix(
            self.source.take_columns(wanted), self.n_threads, keeps_ones=True
        )
        for k in range(ids.size):
            ids.data[k] = wanted[k]
        count_up(&places, ids.size)
        self.stored_bytes += self._bytes_of(ids_of(ids))
        return self.store.add(self, ids_of(ids), &rows.lines, ids_of(&places))

    cdef int rows(self, Ids ids, Arena* memory, Segments* table, Lines* out) except -1 nogil:
        cdef Integers every
        with gil:
            self._require(self.can_take_rows(ids.count), "rows")
            self.fetched_rows = LocalMatrix(self.take_rows(new_integers(ids.first, ids.count)), 1)
        count_up(&every, ids.count)
        return self.fetched_rows.rows(ids_of(&every), memory, table, out)

    cdef int _require(self, bint fits, what) except -1:
        if not fits:
            raise ValueError(
                f"This method needs more {what} of X on the client than its budget of "
                f"{self.budget:.0f} bytes allows. Use solver='auto', or raise Dask's setting "
                "'skcd.client-budget'."
            )
        return 0

    cdef int gram(self, Ids ids, GramTask task) except -1 nogil:
        cdef GramSource source = GramSource(self.store.lines, NULL, NULL, 0, self.n_rows, NULL)
        cdef Segments table
        cdef Py_ssize_t row
        if self.holds(ids):
            self.store.take(ids, &table, &source.lines)
            return write_gram(source, task)
        with gil:
            rows = self.source.gram_matrix(
                new_integers(ids.first, ids.count), _optional(task.weights, self.n_rows), task.known
            )
            for row in range(task.size - task.known):
                _write(rows[row], task.out + row * task.stride, task.size)
        return 0

    cdef double gram_cost(self, Ids ids, double n_rows, Py_ssize_t known) except -1 nogil:
        cdef Segments table
        cdef Lines lines
        if not self.holds(ids):
            return self.pass_cost + dense_gram_cost(n_rows, ids.count, known)
        self.store.take(ids, &table, &lines)
        return columns_gram_cost(&lines, n_rows, known)

    def joint_gram(self, weights, vectors):
        joint = self.source.joint_gram(weights, vectors)
        self._learn_sizes()
        return joint

    def fresh(self):
        return RemoteMatrix(self.source, self.n_threads)

    def shifted(self, shifts, weights):
        return RemoteMatrix(self.source.shifted(shifts, weights), self.n_threads)

    def with_constant(self, value):
        return RemoteMatrix(self.source.with_constant(value), self.n_threads)

    def transposed(self):
        result = RemoteMatrix(self.source.transposed(), self.n_threads)
        result.measure(None)  # for the sizes of its columns
        return result

    def take_rows(self, rows):
        return self.source.take_rows(rows)

    def count_bad_values(self):
        return self.source.count_bad_values()


cdef object _optional(const double* values, Py_ssize_t size):
    return None if values == NULL else new_doubles(values, size)


cdef int _write(result, double* out, Py_ssize_t size) except -1:
    result = np.require(result, np.float64, ["C", "A"])
    memcpy(out, doubles_of(result, size), size * sizeof(double))
    return 0
