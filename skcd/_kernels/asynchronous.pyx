"""Lock-free PCDM, as its authors timed it: threads update blocks without ever meeting.

It minimises the residual's function + linear · x + penalty(x). Each block belongs to one thread,
which reads a residual that the others are changing and adds to it atomically. Runs do not repeat.
"""

import numpy as np

from cython.parallel cimport parallel, threadid
from libc.stdint cimport int64_t

from .lines cimport Segment, position_at, segment_of, value_at
from .residuals cimport Residual
from .steps cimport SCRATCH_PER_COORDINATE, Step
from .team cimport team_for, team_size


cdef extern from * nogil:
    """
    static void skcd_atomic_add(double *target, double value) {
    #pragma omp atomic
        *target += value;
    }
    """
    void skcd_atomic_add(double* target, double value)


cdef class Asynchronous:
    cdef Residual residual
    cdef Step step
    cdef const int64_t[::1] starts
    cdef const double[::1] linear
    cdef double[::1] point, seen

    def __init__(self, Residual residual, Step step, starts, point, linear, seen):
        self.residual, self.step, self.starts = residual, step, starts
        self.point, self.linear, self.seen = point, linear, seen

    def run(self, const int64_t[::1] order, set_starts, int n_threads):
        cdef Py_ssize_t width = np.diff(self.starts).max()
        cdef double[:, ::1] work = np.empty((n_threads, (1 + SCRATCH_PER_COORDINATE) * width + 16))
        cdef int team = team_for(n_threads)
        with nogil, parallel(num_threads=team):
            self._work(order, threadid(), team_size(), &work[threadid(), 0])

    cdef void _work(
        self, const int64_t[::1] order, int thread, int team, double* work
    ) noexcept nogil:
        cdef Py_ssize_t place, block, first, size, i, slab
        for place in range(order.shape[0]):
            block = order[place]
            if block % team != thread:
                continue
            first, size = self.starts[block], self.starts[block + 1] - self.starts[block]
            for i in range(size):
                work[i] = self.linear[first + i]
                for slab in range(self.residual.columns.n_slabs):
                    work[i] += self.residual.partial(first + i, slab, 0)
                self.seen[first + i] = work[i]
            self.step.take(block, size, &self.point[first], 1, work, work + size)
            for i in range(size):
                if work[i] != self.point[first + i]:
                    self._move(first + i, work[i] - self.point[first + i])
                    self.point[first + i] = work[i]

    cdef void _move(self, Py_ssize_t column, double step) noexcept nogil:
        cdef Py_ssize_t slab, k, i
        cdef Segment segment
        cdef double change
        for slab in range(self.residual.columns.n_slabs):
            segment = segment_of(self.residual.columns, column, slab)
            for k in range(segment.size):
                i = position_at(self.residual.columns, &segment, k)
                change = step * value_at(self.residual.columns, &segment, k)
                if self.residual.weights != NULL:
                    change *= self.residual.weights[i]
                skcd_atomic_add(self.residual.state + i, change)
