"""Products with a set of lines: the rows or the columns of a matrix, in any format."""

import numpy as np

cimport numpy as cnp
from cython.parallel cimport prange

from .team cimport cut, team_for

cnp.import_array()

cdef extern from "segment_formats.h":
    const SegmentOps* skcd_ops_for(int value_size, int index_size, int64_t length)

# Below this many entries a thread costs more to wake than it saves.
cdef Py_ssize_t ENTRIES_PER_PART = 200_000


cdef class Lines:
    """`count` vectors of one `length`, each cut into `n_slabs` segments.

    Lines either lie one after another in a matrix's own arrays, as one slab, or are listed in
    `table`, whose rows are segments. `owner` keeps the memory alive.
    """

    @staticmethod
    def dense(cnp.ndarray array):
        """View the rows of a C-contiguous array."""
        cdef Lines lines = _new(array.shape[0], array.shape[1], array.itemsize, 0, array)
        lines.values = <intptr_t>array.data
        lines.n_entries = array.size
        return lines

    @staticmethod
    def compressed(cnp.ndarray values, cnp.ndarray indices, starts, Py_ssize_t length):
        """View the major axis of a compressed sparse matrix."""
        cdef cnp.ndarray wide = np.ascontiguousarray(starts, dtype=np.int64)
        cdef Lines lines = _new(
            len(wide) - 1, length, values.itemsize, indices.itemsize, (values, indices, wide)
        )
        lines.values = <intptr_t>values.data
        lines.indices = <intptr_t>indices.data
        lines.starts = <const int64_t*>wide.data
        lines.n_entries = lines.starts[lines.count]
        return lines

    @staticmethod
    def listed(table, Py_ssize_t length, int value_size, int index_size, owner):
        """View the segments in an int64 table of shape (count, n_slabs, 4)."""
        cdef cnp.ndarray packed = np.ascontiguousarray(table, dtype=np.int64)
        cdef Lines lines = _new(len(packed), length, value_size, index_size, owner)
        cdef Py_ssize_t k
        lines.table = packed
        lines.n_slabs = packed.shape[1]
        lines.segments = <const Segment*>packed.data
        for k in range(lines.count * lines.n_slabs):
            lines.n_entries += lines.segments[k].size
        return lines

    def take(self, chosen):
        """View some of the lines of a table."""
        table = self.table.take(chosen, axis=0)
        return Lines.listed(table, self.length, self.value_size, self.index_size, self.owner)

    def joined(self, Lines other):
        """View the lines of two tables of one format."""
        owners = (self.owner if isinstance(self.owner, list) else [self.owner]) + [other.owner]
        table = np.concatenate([self.table, other.table])
        return Lines.listed(table, self.length, self.value_size, self.index_size, owners)

    cdef Py_ssize_t first_line(self, Py_ssize_t part, Py_ssize_t n_parts) noexcept nogil:
        """Where a part begins, so that parts hold similar numbers of entries."""
        cdef Py_ssize_t low = 0, high = self.count, middle
        if self.starts == NULL or part == 0 or part == n_parts:
            return cut(self.count, part, n_parts)
        while low < high:
            middle = (low + high) // 2
            if self.starts[middle] < cut(self.n_entries, part, n_parts):
                low = middle + 1
            else:
                high = middle
        return low

    cdef void dot_lines(
        self, Py_ssize_t first, Py_ssize_t last, const double* vector, bint moments, double* out
    ) noexcept nogil:
        cdef Py_ssize_t line, slab
        cdef Segment segment
        for slab in range(self.n_slabs):
            for line in range(first, last):
                request(self, min(line + 3, last - 1), slab)
                segment = segment_of(self, line, slab)
                if moments:
                    self.ops.dot_moments(&segment, vector, out + 2 * line)
                else:
                    out[line] += self.ops.dot(&segment, vector)

    cdef void add_lines(
        self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t slab, const double* factors,
        const double* weights, bint moments, double* out,
    ) noexcept nogil:
        cdef Py_ssize_t line
        cdef Segment segment
        for line in range(first, last):
            if line + 3 < last and factors[line + 3] != 0:
                request(self, line + 3, slab)
            segment = segment_of(self, line, slab)
            if factors[line] == 0:
                continue
            if moments:
                self.ops.axpy_moments(&segment, factors[line], out)
            else:
                self.ops.axpy(&segment, factors[line], weights, out)

    def dots(self, const double[::1] vector, int n_threads, bint moments=False):
        """Return each line's product with `vector`; with `moments`, its square's beside it."""
        _check_size(vector.shape[0], self.length)
        result = np.zeros(self.count * (1 + moments))
        cdef double* out = <double*>cnp.PyArray_DATA(result)
        cdef int n_parts = parts_for(self.n_entries + 10 * self.count, n_threads)
        cdef Py_ssize_t chunk, n_chunks = 16 * n_parts
        for chunk in prange(
            n_chunks, nogil=True, schedule="dynamic", num_threads=team_for(n_parts)
        ):
            self.dot_lines(
                self.first_line(chunk, n_chunks), self.first_line(chunk + 1, n_chunks),
                &vector[0], moments, out,
            )
        return result.reshape(-1, 2) if moments else result

    cdef Py_ssize_t entries_in_use(self, const double[::1] factors) noexcept nogil:
        cdef Py_ssize_t line, total = 0
        if self.count > 200_000:  # counting would take as long as waking a thread
            return self.n_entries
        for line in range(self.count):
            if factors[line] != 0:
                total += segment_of(self, line, 0).size
        return total * self.n_slabs

    def combine(self, const double[::1] factors, int n_threads, bint moments=False):
        """Return the sum of the lines times `factors`; with `moments`, of their squares too."""
        result = np.zeros(self.length * (1 + moments))
        self.add_to(result, factors, None, n_threads, moments)
        return result.reshape(-1, 2) if moments else result

    def add_to(
        self, double[::1] total, const double[::1] factors, const double[::1] weights,
        int n_threads, bint moments=False,
    ):
        """Add the sum of the lines times `factors`, entry by entry times `weights` if given."""
        _check_size(factors.shape[0], self.count)
        _check_size(total.shape[0], self.length * (1 + moments))
        if self.count == 0:
            return
        cdef Py_ssize_t width = total.shape[0], part, i, copy, n_copies = 1
        cdef Py_ssize_t n_entries = self.entries_in_use(factors)
        cdef int n_parts = parts_for(n_entries + 2 * self.count, n_threads)
        cdef const double* weight = NULL
        if weights is not None:
            weight = &weights[0]
        # Slabs write to separate places. Without them each part needs a sum of its own, and
        # those sums should stay small beside the matrix.
        if self.n_slabs == 1:
            n_copies = max(1, min(n_parts, n_entries // width))
        if n_copies == 1:
            for part in prange(
                self.n_slabs, nogil=True, num_threads=team_for(min(n_parts, self.n_slabs))
            ):
                self.add_lines(0, self.count, part, &factors[0], weight, moments, &total[0])
            return
        cdef double[:, ::1] spare = np.zeros((n_copies - 1, width + 16))
        for part in prange(n_copies, nogil=True, num_threads=team_for(n_copies)):
            self.add_lines(
                self.first_line(part, n_copies), self.first_line(part + 1, n_copies), 0,
                &factors[0], weight, moments, &spare[part - 1, 8] if part else &total[0],
            )
        n_parts = parts_for(width * n_copies, n_threads)
        for part in prange(n_parts, nogil=True, num_threads=team_for(n_parts)):
            for copy in range(n_copies - 1):
                for i in range(cut(width, part, n_parts), cut(width, part + 1, n_parts)):
                    total[i] += spare[copy, 8 + i]


cpdef int parts_for(Py_ssize_t n_entries, int n_threads):
    """Return how many threads a pass over this many entries is worth."""
    return <int>max(1, min(n_threads, n_entries // ENTRIES_PER_PART))


cdef Lines _new(Py_ssize_t count, Py_ssize_t length, int value_size, int index_size, owner):
    cdef Lines lines = Lines.__new__(Lines)
    lines.count = count
    lines.length = length
    lines.n_slabs = 1
    lines.value_size = value_size
    lines.index_size = index_size
    lines.ops = skcd_ops_for(value_size, index_size, length)
    lines.owner = owner
    return lines


cdef int _check_size(Py_ssize_t given, Py_ssize_t expected) except -1:
    if given != expected:
        raise ValueError(f"Expected a vector of {expected} entries, got {given}.")
    return 0
