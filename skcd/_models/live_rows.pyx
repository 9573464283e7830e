"""Scans that leave out the samples whose loss has faded, as it does where classes nearly separate.

Those keep their predictions, and count as having no slope. The others are copied in the order of
their length, which lets the processor foresee where each one ends.
"""

cimport cython
from libc.math cimport fabs

from .._kernels.array cimport Arena
from .._kernels.lines cimport Lines, Segments, line_size
from .._kernels.vectors cimport add_constant, put, total, total_size
from .._matrix.matrix cimport ids_of
from .scan cimport differentiate, scan

cdef double FADED = 1e-3  # of the typical slope
cdef double MOST_LIVE = 0.75  # of the samples, for a copy to pay

cdef enum:
    LONGEST = 255  # entries, from which one end in a row hardly matters


@cython.final
cdef class LiveRows:
    def __init__(self, Design design):
        self.design, self.share = design, 1
        if design.n_outputs == 1 and design.matrix.is_sparse and design.matrix.tile_height:
            self.copy = RowSubset(design.matrix)

    cdef int choose(self, Scan* at) except -1 nogil:
        """From a scan of all samples."""
        cdef Py_ssize_t i, n = at.slopes.size
        cdef double level = FADED * total_size(n, at.slopes.data, NULL) / n
        self.share, self.rows.size = 1, 0
        for i in range(n if self.copy is not None else 0):
            if not fabs(at.slopes[i]) < level:
                self.rows.append(i)
        if 0 < self.rows.size < MOST_LIVE * n:
            _sort_by_length(self)
            self.copy.take(&self.rows)
            self.copy.close()
            self.held.copy(at.predictions)
            self.share = self.rows.size / <double>n
        return 0

    cdef int evaluate(self, DataFit fit, Scan* at) except -1 nogil:
        if self.share == 1:
            return scan(self.design, fit, at)
        self.work.resize(self.rows.size)
        self.copy.multiply(at.point.data, 1, self.work.data)
        add_constant(self.rows.size, at.point[self.design.size], self.work.data)
        at.predictions.copy(self.held)
        put(self.rows.size, self.work.data, self.rows.data, at.predictions.data)
        at.slopes.resize(self.held.size)
        at.loss = fit.evaluate(at.predictions.data, at.slopes.data, &at.curvature)
        return self.find_gradient(at)

    cdef int find_gradient(self, Scan* at) except -1 nogil:
        if self.share == 1:
            return differentiate(self.design, at)
        self.work.pick(at.slopes, self.rows)
        at.gradient.resize(at.point.size)
        at.gradient[self.design.size] = total(
            self.rows.size * self.design.fit_intercept, self.work.data
        )
        return self.copy.correlate(self.work.data, 1, at.gradient.data)


cdef int _sort_by_length(LiveRows self) except -1 nogil:
    cdef Py_ssize_t k, length
    cdef Integers places, ordered
    cdef Arena memory
    cdef Segments table
    cdef Lines lines
    self.design.matrix.rows(ids_of(&self.rows), &memory, &table, &lines)
    places.fill(LONGEST + 2, 0)
    for k in range(lines.count):
        places[min(line_size(&lines, k), LONGEST) + 1] += 1
    for length in range(LONGEST):
        places[length + 1] += places[length]
    ordered.resize(lines.count)
    for k in range(lines.count):
        length = min(line_size(&lines, k), LONGEST)
        ordered[places[length]] = self.rows[k]
        places[length] += 1
    self.rows.swap(ordered)
    return 0
