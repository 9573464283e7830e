"""The matrix of all threshold stumps on binned features, without building it.

A stump is +1 where its feature exceeds its threshold, and -1 elsewhere. Each feature's bins are
stored one-hot, less the bin that holds zero, in a sparse matrix B with at most the nonzeros of X.
A stump is then a constant plus a sum of columns of B: those on its far side from zero.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .._kernels.array cimport Array, Doubles, Integers, read_doubles, read_integers
from .._kernels.dense cimport stride_for
from .._kernels.gather cimport split
from .._kernels.gram cimport GramSource, GramTask, mirror, write_gram
from .._kernels.lines cimport (
    Lines, Segment, Segments, dots, listed_lines, position_at, segment_of, stored_lines,
)
from .._kernels.vectors cimport add_constant, total
from .local cimport LocalMatrix
from .matrix cimport Ids, Matrix, count_up

cdef enum:
    COLUMN_COST = 12  # of building an entry of a column, which a Gram matrix saves


cdef struct Runs:
    # Where the bins on each stump's far side begin and end.
    Integers first, last


cdef class StumpMatrix(Matrix):
    """Stump s is signs[s] * (2 far[s] - 1), where far[s] sums a run of columns of B."""

    cdef object bins
    cdef LocalMatrix one_hot
    cdef Doubles signs
    cdef Runs runs
    # B and the runs for the `chosen` stumps alone, in which the bins between them are merged.
    cdef Integers chosen, ranks, merged_starts
    cdef Runs merged_runs
    cdef Array[int32_t] merged_bins
    cdef Array[float] ones, built
    cdef Lines merged

    def __init__(self, bins, int n_threads):
        self.bins, self.one_hot = bins, LocalMatrix(bins.one_hot, n_threads)
        self.set_size(self.one_hot.n_rows, self.one_hot.n_columns, self.one_hot.n_bytes)
        self.n_threads, self.pass_cost = self.one_hot.n_threads, self.one_hot.pass_cost
        self.is_local = True
        self.slab_bounds.copy(self.one_hot.slab_bounds)
        features, own, is_high = bins.features, np.arange(self.n_columns), bins.thresholds >= 0
        read_doubles(&self.signs, np.where(is_high, 1.0, -1.0))
        read_integers(&self.runs.first, np.where(is_high, own, features.searchsorted(features)))
        ends = features.searchsorted(features, "right")
        read_integers(&self.runs.last, np.where(is_high, ends, own + 1))

    def fresh(self):
        return StumpMatrix(self.bins, self.n_threads)

    cdef bint serves_in_place(self, Ids ids) noexcept nogil:
        return True

    cdef int multiply(self, const double* coefs, Py_ssize_t width, double* out) except -1 nogil:
        cdef Py_ssize_t s, k, i
        cdef Doubles steps, sums
        steps.fill((self.n_columns + 1) * width, 0)
        sums.fill(width, 0)
        for s in range(self.n_columns):
            for k in range(width):
                sums[k] += self.signs[s] * coefs[s * width + k]
                steps[self.runs.first[s] * width + k] += 2 * self.signs[s] * coefs[s * width + k]
                steps[self.runs.last[s] * width + k] -= 2 * self.signs[s] * coefs[s * width + k]
        for s in range(width, self.n_columns * width):
            steps[s] += steps[s - width]
        dots(&self.one_hot.lines, steps.data, width, out, self.n_threads)
        for i in range(self.n_rows):
            for k in range(width):
                out[i * width + k] -= sums[k]
        return 0

    cdef int correlate(self, const double* vectors, Py_ssize_t width, double* out) except -1 nogil:
        cdef Py_ssize_t s, k, i
        cdef Doubles sums
        cdef double whole
        sums.fill((self.n_columns + 1) * width, 0)
        self.one_hot.correlate(vectors, width, sums.data + width)
        for s in range(width, sums.size):
            sums[s] += sums[s - width]
        for k in range(width):
            whole = total(self.n_rows, vectors) if width == 1 else 0
            for i in range(self.n_rows if width > 1 else 0):
                whole += vectors[i * width + k]
            for s in range(self.n_columns):
                out[s * width + k] = self.signs[s] * (
                    2 * (sums[self.runs.last[s] * width + k] - sums[self.runs.first[s] * width + k])
                    - whole
                )
        return 0

    cdef int moments(
        self, const double* weights, const double* vector, double* sums, double* squares,
        double* products,
    ) except -1 nogil:
        cdef Doubles ones
        if weights == NULL:
            ones.fill(self.n_rows, 1)
            weights = ones.data
        memset(squares, 0, self.n_columns * sizeof(double))
        add_constant(self.n_columns, total(self.n_rows, weights), squares)
        if vector != NULL:
            self.correlate(vector, 1, products)
        return self.correlate(weights, 1, sums)

    cdef int _merge(self, Ids ids) except -1 nogil:
        """Each bin joins that of the nearest chosen stump that has it on its far side."""
        cdef Py_ssize_t k, s, row, rank = 0
        cdef Integers place_of, owners
        cdef Segment segment
        cdef bint is_same = ids.count == self.chosen.size
        for k in range(ids.count if is_same else 0):
            is_same = is_same and self.chosen[k] == ids.first[k]
        if is_same:
            return 0
        self.chosen.assign(ids.first, ids.count)
        place_of.fill(self.n_columns + 1, -1)
        for k in range(ids.count):
            place_of[ids.first[k]] = k
        count_up(&owners, self.n_columns + 1)
        self.ranks.resize(ids.count)
        for s in range(self.n_columns + 1):  # `owners` first counts the chosen stumps before each
            owners[s] = rank
            if place_of[s] >= 0:
                self.ranks[place_of[s]], rank = rank, rank + 1
        self.merged_runs.first.resize(ids.count)
        self.merged_runs.last.resize(ids.count)
        for k in range(ids.count):
            self.merged_runs.first[k] = owners[self.runs.first[ids.first[k]]]
            self.merged_runs.last[k] = owners[self.runs.last[ids.first[k]]]
        owners.fill(self.n_columns, -1)
        for s in range(self.n_columns):
            for k in range(s, self.runs.last[s] if place_of[s] >= 0 and self.signs[s] > 0 else s):
                owners[k] = self.ranks[place_of[s]]
        for s in range(self.n_columns - 1, -1, -1):
            for k in range(self.runs.first[s], s + 1 if place_of[s] >= 0 > self.signs[s] else 0):
                owners[k] = self.ranks[place_of[s]]
        self.merged_starts.fill(1, 0)
        self.merged_bins.resize(0)
        for row in range(self.n_rows):
            segment = segment_of(&self.one_hot.lines, row, 0)
            for k in range(segment.size):
                s = owners[position_at(&self.one_hot.lines, &segment, k)]
                if s >= 0:
                    self.merged_bins.append(<int32_t>s)
            self.merged_starts.append(self.merged_bins.size)
        self.ones.fill(self.merged_bins.size, 1)
        self.merged = stored_lines(
            self.n_rows, ids.count, self.ones.data, 4, self.merged_bins.data, 4,
            self.merged_starts.data,
        )
        return 0

    cdef double gram_cost(self, Ids ids, double n_rows, Py_ssize_t known) except -1 nogil:
        cdef double per_row = min(self.one_hot.lines.n_entries / <double>self.n_rows, ids.count)
        return max(0.0, n_rows * (per_row**2 - COLUMN_COST * ids.count))

    cdef int gram(self, Ids ids, GramTask task) except -1 nogil:
        cdef Py_ssize_t a, b, size = ids.count, stride = stride_for(size + 1)
        cdef double weight = total(self.n_rows, task.weights) if task.weights else self.n_rows
        cdef Integers every
        cdef Doubles between, sums
        self._merge(ids)
        count_up(&every, size)
        between.resize(size * stride)
        write_gram(
            GramSource(self.merged, every.data, NULL, 0, self.n_rows, NULL),
            GramTask(0, size, task.weights, between.data, stride, task.n_threads),
        )
        mirror(between.data, stride, 0, size)
        sums.fill((size + 1) * stride, 0)
        for a in range(size):
            for b in range(size):
                sums[(a + 1) * stride + b + 1] = (
                    sums[(a + 1) * stride + b] + between[a * stride + b]
                )
            for b in range(size + 1):
                sums[(a + 1) * stride + b] += sums[a * stride + b]
        for a in range(size):
            between[a] = self._overlap(sums.data, stride, a, a)
        for a in range(task.known, size):
            for b in range(a + 1):
                task.out[(a - task.known) * task.stride + b] = (
                    4 * self._overlap(sums.data, stride, a, b) - 2 * between[a] - 2 * between[b]
                    + weight
                ) * self.signs[ids.first[a]] * self.signs[ids.first[b]]
        return 0

    cdef double _overlap(
        self, const double* sums, Py_ssize_t stride, Py_ssize_t a, Py_ssize_t b
    ) noexcept nogil:
        """The weight on the far side of two stumps, from cumulative sums in both directions."""
        cdef const double* top = sums + self.merged_runs.first[a] * stride
        cdef const double* bottom = sums + self.merged_runs.last[a] * stride
        cdef int64_t left = self.merged_runs.first[b], right = self.merged_runs.last[b]
        return (bottom[right] - bottom[left]) - (top[right] - top[left])

    cdef int columns(self, Ids ids, Segments* table, Lines* out) except -1 nogil:
        """Build the columns of a working set, for the methods that take no Gram matrix."""
        cdef Py_ssize_t k, row, entry, n_slabs = self.slab_bounds.size - 1
        cdef Integers below
        cdef bint is_far
        self._merge(ids)
        self.built.resize(ids.count * self.n_rows + 1)
        for row in range(self.n_rows):
            below.fill(ids.count + 1, 0)
            for entry in range(self.merged_starts[row], self.merged_starts[row + 1]):
                below[self.merged_bins[entry] + 1] = 1
            for k in range(ids.count):
                below[k + 1] += below[k]
            for k in range(ids.count):
                is_far = below[self.merged_runs.last[k]] > below[self.merged_runs.first[k]]
                self.built[k * self.n_rows + row] = (
                    <float>self.signs[ids.first[k]] * (2 * is_far - 1)
                )
        out[0] = stored_lines(ids.count, self.n_rows, self.built.data, 4, NULL, 0, NULL)
        table.resize(ids.count * n_slabs + 1)
        split(out, NULL, ids.count, self.slab_bounds.data, n_slabs, table.data)
        out[0] = listed_lines(table.data, ids.count, n_slabs, self.n_rows, 4, 0)
        return 0
