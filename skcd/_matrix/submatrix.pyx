"""Some coordinates of a design, whose columns are only gathered when that pays or is needed."""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcmp

from .._kernels.lines cimport (
    combine, dense_reading_cost, dots, line_moments, listed_lines, reading_cost,
)
from .._kernels.vectors cimport axpy, pick, put
from .design cimport column_of, output_of, width_of
from .matrix cimport ids_of, take_lines


@cython.final
cdef class Submatrix:
    def __init__(self, Design design):
        self.design = design

    cdef int select(self, Ids ids) except -1 nogil:
        """Choose coordinates, in increasing order."""
        cdef Py_ssize_t k, column
        self.edition += self.edition == 0 or ids.count != self.size or 0 != memcmp(
            ids.first, self.ids.data, ids.count * sizeof(int64_t)
        )
        self.ids.assign(ids.first, ids.count)
        self.places.resize(ids.count)
        self.used.resize(0)
        for k in range(ids.count):
            column = column_of(self.design, ids.first[k])
            if k == 0 or column != self.used[self.used.size - 1]:
                self.used.append(column)
            self.places[k] = self.used.size - 1
        self.size, self.is_gathered = ids.count, False
        self.in_place = ids.count > 0 and (
            not self.can_gather()
            or self.design.matrix.serves_in_place(ids_of(&self.used))
            and (self.design.n_outputs == 1 or 2 * ids.count > self.design.size)
        )
        return 0

    cdef bint can_gather(self) noexcept nogil:
        return self.design.matrix.can_gather(ids_of(&self.used))

    cdef int gather(self) except -1 nogil:
        """Set `lines`. A coordinate's line is its column, moved down to the rows of its output."""
        cdef Py_ssize_t k, slab, n_slabs
        cdef Segments table
        if self.is_gathered:
            return 0
        self.design.matrix.columns(ids_of(&self.used), &self.table, &self.lines)
        self.is_gathered, self.in_place, n_slabs = True, False, self.lines.n_slabs
        if self.design.n_outputs == 1:
            return 0
        table.resize(self.size * n_slabs + 1)
        for k in range(self.size):
            for slab in range(n_slabs):
                table[k * n_slabs + slab] = self.table[self.places[k] * n_slabs + slab]
                table[k * n_slabs + slab].offset += (
                    output_of(self.design, self.ids[k]) * self.design.n_samples
                )
        self.table.swap(table)
        self.lines = listed_lines(
            self.table.data, self.size, n_slabs, self.design.n_rows, self.lines.value_size,
            self.lines.index_size,
        )
        self.lines.n_copies = _count_copies(self)
        return 0

    cdef double pass_cost(self) except -1 nogil:
        cdef double entry_bytes
        if self.in_place:
            return self.design.matrix.pass_cost * self.design.n_outputs
        if not (self.is_gathered or self.design.matrix.is_sparse):  # a Gram matrix may need no copy
            entry_bytes = self.design.matrix.n_bytes / self.design.matrix.n_entries
            entry_bytes /= _count_copies(self)
            return dense_reading_cost(self.size, self.design.n_samples, entry_bytes)
        self.gather()
        return reading_cost(&self.lines)

    cdef int add_product(
        self, const double* coef, const double* weights, double* out
    ) except -1 nogil:
        """Add weights * (A coef)."""
        cdef Py_ssize_t i
        if not self.in_place:
            self.gather()
            return combine(&self.lines, coef, 1, weights, out, self.design.matrix.n_threads)
        self.whole.fill(self.design.size, 0)
        self.spare.resize(self.design.n_rows)
        put(self.size, coef, self.ids.data, self.whole.data)
        self.design.multiply(self.whole.data, self.spare.data)
        for i in range(self.design.n_rows if weights != NULL else 0):
            self.spare[i] *= weights[i]
        axpy(self.design.n_rows, 1, self.spare.data, out)
        return 0

    cdef int correlate(self, const double* vector, double* out) except -1 nogil:
        """Write A' vector."""
        if not self.in_place:
            self.gather()
            dots(&self.lines, vector, 1, out, self.design.matrix.n_threads)
            return 0
        self.whole.resize(self.design.size)
        self.design.correlate(<double**>&vector, 1, &self.whole.data)
        pick(self.size, self.whole.data, self.ids.data, out)
        return 0

    cdef int correlate_each(self, double** vectors, Py_ssize_t count, double* out) except -1 nogil:
        """Write A' times several vectors, one after another, from one pass over the columns."""
        cdef Py_ssize_t j, k, own, width = width_of(self.design, count)
        cdef Segments table
        cdef Lines lines
        self.design.matrix.columns(ids_of(&self.used), &table, &lines)
        self.whole.resize(self.used.size * width)
        dots(
            &lines, self.design.side_by_side(vectors, count), width, self.whole.data,
            self.design.matrix.n_threads,
        )
        for j in range(self.size):
            own = self.places[j] * width + output_of(self.design, self.ids[j])
            for k in range(count):
                out[k * self.size + j] = self.whole[own + k * self.design.n_outputs]
        return 0

    cdef void centre(self, const double* slopes, double* gradient) noexcept nogil:
        """Turn a result of `correlate` into that of the centred columns."""
        cdef Py_ssize_t j, k
        cdef const double* sums = self.design.sum_slopes(slopes)
        for k in range(self.size if self.design.fit_intercept else 0):
            j = self.ids.data[k]
            gradient[k] -= sums[output_of(self.design, j)] * self.design.means.data[j]

    cdef int moments(
        self, Ids places, const double* weights, double* sums, double* squares
    ) except -1 nogil:
        """Of the coordinates at some places."""
        cdef Py_ssize_t k, output, column, n_columns = self.design.matrix.n_columns
        cdef Segments table
        cdef Lines lines
        if not self.in_place:
            self.gather()
            take_lines(&self.lines, places, &table, &lines)
            return line_moments(
                &lines, False, weights, NULL, sums, squares, NULL, self.design.matrix.n_threads
            )
        self.whole.resize(2 * n_columns)
        for output in range(self.design.n_outputs):
            self.design.matrix.moments(
                weights + output * self.design.n_samples if weights != NULL else NULL, NULL,
                self.whole.data, self.whole.data + n_columns, NULL,
            )
            for k in range(places.count):
                if output_of(self.design, self.ids[places.first[k]]) == output:
                    column = self.used[self.places[places.first[k]]]
                    sums[k], squares[k] = self.whole[column], self.whole[n_columns + column]
        return 0


cdef inline Py_ssize_t _count_copies(Submatrix self) noexcept nogil:
    return self.design.n_outputs if self.size == self.used.size * self.design.n_outputs else 1
