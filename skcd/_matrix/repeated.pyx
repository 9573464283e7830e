"""A matrix in which columns of another appear several times, as overlapping groups need them.

Nothing is copied: a product adds up the coefficients of a column's appearances and reads it once.
"""

import numpy as np

cimport cython
from libc.string cimport memcpy

from .._kernels.array cimport Doubles, Integers, new_integers, read_integers
from .._kernels.dense cimport stride_for
from .._kernels.gram cimport GramTask
from .._kernels.lines cimport Lines, Segments
from .._kernels.vectors cimport pick
from .matrix cimport Ids, Matrix, ids_of, take_lines


@cython.final
cdef class RepeatedColumns(Matrix):
    """Column j is column `origins[j]` of `whole`."""

    cdef Matrix whole
    cdef Integers origins
    # After `_find`: the distinct origins of some columns, and the place of each column's there.
    cdef Integers distinct, places, place_of
    cdef Doubles work

    def __init__(self, Matrix whole, origins):
        self.whole = whole
        read_integers(&self.origins, origins)
        self.place_of.fill(whole.n_columns, -1)
        self.distinct.resize(whole.n_columns)
        self.places.resize(self.origins.size)
        self.set_size(whole.n_rows, self.origins.size, whole.n_bytes)
        self.n_threads, self.most_threads = whole.n_threads, whole.most_threads
        self.is_local, self.is_sparse = whole.is_local, whole.is_sparse
        self.gram_capacity = whole.gram_capacity
        self.has_unordered_columns = whole.has_unordered_columns
        self.slab_bounds.copy(whole.slab_bounds)
        self._follow_costs()

    cdef void _follow_costs(self) noexcept nogil:
        """A remote matrix learns its own from its first pass."""
        self.pass_cost = self.whole.pass_cost + self.n_columns
        self.n_entries = self.whole.n_entries * self.n_columns / self.whole.n_columns

    cdef Ids _find(self, Ids ids, Py_ssize_t first=0) noexcept nogil:
        """List the origins as they appear from `first` on, and then before it."""
        cdef Py_ssize_t k, step, origin
        self.distinct.size, self.places.size = 0, ids.count
        for step in range(ids.count):
            k = (first + step) % ids.count
            origin = self.origins[ids.first[k]]
            if self.place_of[origin] < 0:
                self.place_of[origin] = self.distinct.size
                self.distinct.data[self.distinct.size] = origin
                self.distinct.size += 1
            self.places[k] = self.place_of[origin]
        for k in range(self.distinct.size):
            self.place_of[self.distinct[k]] = -1
        return ids_of(&self.distinct)

    cdef Py_ssize_t _find_new_last(self, Ids ids, Py_ssize_t known) except -1 nogil:
        """Put the origins of the columns from `known` on last, and return the first one's place."""
        cdef Py_ssize_t k, last = self._find(ids, known).count - 1, first_new = last + 1
        for k in range((last + 1) // 2):
            self.distinct[k], self.distinct[last - k] = self.distinct[last - k], self.distinct[k]
        for k in range(ids.count):
            self.places[k] = last - self.places[k]
            first_new = min(first_new, self.places[k]) if k >= known else first_new
        return first_new

    cdef double* _add_up(self, const double* values, Py_ssize_t width) except NULL nogil:
        cdef Py_ssize_t j, k
        self.work.fill(self.whole.n_columns * width, 0)
        for j in range(self.n_columns):
            for k in range(width):
                self.work[self.origins[j] * width + k] += values[j * width + k]
        return self.work.data

    cdef int multiply(self, const double* coefs, Py_ssize_t width, double* out) except -1 nogil:
        return self.whole.multiply(self._add_up(coefs, width), width, out)

    cdef int correlate(self, const double* vectors, Py_ssize_t width, double* out) except -1 nogil:
        cdef Py_ssize_t j
        self.work.resize(self.whole.n_columns * width)
        self.whole.correlate(vectors, width, self.work.data)
        if width == 1:
            pick(self.n_columns, self.work.data, self.origins.data, out)
        for j in range(self.n_columns if width > 1 else 0):
            memcpy(out + j * width, &self.work[self.origins[j] * width], width * sizeof(double))
        return 0

    cdef int moments(
        self, const double* weights, const double* vector, double* sums, double* squares,
        double* products,
    ) except -1 nogil:
        cdef Py_ssize_t size = self.whole.n_columns
        self.work.resize(3 * size)
        cdef double* own = self.work.data
        self.whole.moments(weights, vector, own, own + size, own + 2 * size)
        pick(self.n_columns, own, self.origins.data, sums)
        pick(self.n_columns, own + size, self.origins.data, squares)
        pick(self.n_columns * (vector != NULL), own + 2 * size, self.origins.data, products)
        self._follow_costs()
        return 0

    cdef int row_squares(self, const double* column_weights, double* out) except -1 nogil:
        cdef Doubles ones
        if column_weights == NULL:
            ones.fill(self.n_columns, 1)
            column_weights = ones.data
        return self.whole.row_squares(self._add_up(column_weights, 1), out)

    cdef int columns(self, Ids ids, Segments* table, Lines* out) except -1 nogil:
        cdef Segments own_table
        cdef Lines lines
        self.whole.columns(self._find(ids), &own_table, &lines)
        return take_lines(&lines, ids_of(&self.places), table, out)

    cdef int gram(self, Ids ids, GramTask task) except -1 nogil:
        cdef Py_ssize_t a, b, known = self._find_new_last(ids, task.known)
        cdef Py_ssize_t size = self.distinct.size, stride = stride_for(size)
        cdef Py_ssize_t row, column
        cdef Doubles rows
        rows.resize((size - known) * stride)
        self.whole.gram(
            ids_of(&self.distinct),
            GramTask(known, size, task.weights, rows.data, stride, task.n_threads),
        )
        for a in range(task.known, task.size):
            for b in range(a + 1):
                row = max(self.places[a], self.places[b])
                column = min(self.places[a], self.places[b])
                task.out[(a - task.known) * task.stride + b] = rows[(row - known) * stride + column]
        return 0

    cdef double gram_cost(self, Ids ids, double n_rows, Py_ssize_t known) except -1 nogil:
        cdef Ids own = self._find(ids)
        cdef double n_pairs = (<double>ids.count * ids.count - <double>known * known) / 2
        return n_pairs + self.whole.gram_cost(own, n_rows, known * own.count // max(ids.count, 1))

    cdef bint holds(self, Ids ids) noexcept nogil:
        return self.whole.holds(self._find(ids))

    cdef bint can_gather(self, Ids ids) noexcept nogil:
        return self.is_local or self.whole.can_gather(self._find(ids))

    cdef bint can_take_rows(self, Py_ssize_t count) noexcept nogil:
        return False

    cdef bint serves_in_place(self, Ids ids) noexcept nogil:
        return self.whole.serves_in_place(self._find(ids))

    cdef Py_ssize_t spare_columns(self, Ids ids) noexcept nogil:
        return self.whole.spare_columns(self._find(ids))

    cdef object _origins(self):
        return new_integers(self.origins.data, self.origins.size)

    @property
    def source(self):
        """What workers need of a remote matrix's, which are the two methods below."""
        return self

    def count_parts(self):
        return self.whole.source.count_parts()

    def partition(self, parts):
        origins = self._origins()
        return self.whole.source.partition([origins[ids] for ids in parts])

    def joint_gram(self, weights, vectors):
        joint = np.tril(self.whole.joint_gram(weights, vectors))
        self._follow_costs()
        places = np.append(self._origins(), np.arange(self.whole.n_columns, len(joint)))
        return np.ascontiguousarray((joint + np.tril(joint, -1).T)[np.ix_(places, places)])

    def fresh(self):
        return RepeatedColumns(self.whole.fresh(), self._origins())

    def shifted(self, shifts, weights):
        own = np.zeros(self.whole.n_columns)
        own[self._origins()] = shifts
        return RepeatedColumns(self.whole.shifted(own, weights), self._origins())

    def take_rows(self, rows):
        return self.whole.take_rows(rows)[:, self._origins()]

    def count_bad_values(self):
        return self.whole.count_bad_values()
