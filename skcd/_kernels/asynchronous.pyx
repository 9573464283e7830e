"""Lock-free PCDM, as its authors timed it: threads update blocks without ever meeting.

It minimises the residual's function + linear · x + penalty(x). Each block belongs to one thread,
which reads a residual that the others are changing and adds to it atomically. Runs do not repeat.
"""

from cython.parallel cimport parallel, threadid

from .array cimport Doubles
from .lines cimport Lines, Segment, position_at, segment_of, value_at
from .residuals cimport Residual
from .steps cimport SCRATCH_PER_COORDINATE, Kernel, Sets, Step, Sweep
from .team cimport team_for, team_size


cdef extern from * nogil:
    """
    static void skcd_atomic_add(double *target, double value) {
    #pragma omp atomic
        *target += value;
    }
    """
    void skcd_atomic_add(double* target, double value)


cdef class Asynchronous(Kernel):
    cdef Residual residual
    cdef Step step

    def __init__(self, Residual residual, Step step):
        self.residual, self.step = residual, step

    cdef int prepare(self, const Sweep* sweep) except -1 nogil:
        self.sweep = sweep[0]
        self.step.prepare(sweep)
        return 0

    cdef int run(self, Sets sets) except -1 nogil:
        cdef Py_ssize_t room = (1 + SCRATCH_PER_COORDINATE) * self.sweep.widest + 16
        cdef int team = team_for(self.sweep.n_threads)
        cdef Doubles work
        work.resize(team * room)
        self.residual.state, self.residual.paired = self.sweep.state, False
        with parallel(num_threads=team):
            self._work(sets, threadid(), team_size(), work.data + threadid() * room)
        return 0

    cdef void _work(self, Sets sets, int thread, int team, double* work) noexcept nogil:
        cdef Py_ssize_t place, block, first, size, i, slab
        cdef double* point = self.sweep.point
        for place in range(sets.starts[0], sets.starts[sets.count]):
            block = sets.members[place]
            if block % team != thread:
                continue
            first = self.sweep.starts[block]
            size = self.sweep.starts[block + 1] - first
            for i in range(size):
                work[i] = self.sweep.linear[first + i]
                for slab in range(self.residual.columns.n_slabs):
                    work[i] += self.residual.partial(first + i, slab, 0)
                self.sweep.seen[first + i] = work[i]
            self.step.take(block, size, point + first, 1, work, work + size)
            for i in range(size):
                if work[i] != point[first + i]:
                    self._move(first + i, work[i] - point[first + i])
                    point[first + i] = work[i]

    cdef void _move(self, Py_ssize_t column, double step) noexcept nogil:
        cdef const Lines* columns = &self.residual.columns
        cdef Py_ssize_t slab, k, i
        cdef Segment segment
        cdef double change
        for slab in range(columns.n_slabs):
            segment = segment_of(columns, column, slab)
            for k in range(segment.size):
                i = position_at(columns, &segment, k)
                change = step * value_at(columns, &segment, k)
                if self.residual.weights != NULL:
                    change *= self.residual.weights[i]
                skcd_atomic_add(self.residual.state + i, change)
