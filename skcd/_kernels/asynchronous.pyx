"""Lock-free PCDM and APPROX, as their authors timed them: threads never meet.

It minimises the residual's function + linear · x + penalty(x). Each block belongs to one thread,
which reads a residual that the others are changing and adds to it atomically. Runs do not repeat.
APPROX takes its θ from the number of updates that all the threads have begun.
"""

from cython.parallel cimport parallel, threadid

from .array cimport Doubles
from .lines cimport Lines, Segment, position_at, segment_of, value_at
from .residuals cimport Residual
from .steps cimport SCRATCH_PER_COORDINATE, Kernel, Sets, Step, Sweep, next_theta
from .team cimport team_for, team_size


cdef extern from * nogil:
    """
    static void skcd_atomic_add(double *target, double value) {
    #pragma omp atomic
        *target += value;
    }
    static long skcd_take_turn(long *counter) {
        long turn;
    #if _OPENMP >= 201107
    #pragma omp atomic capture
    #else
    #pragma omp critical
    #endif
        turn = (*counter)++;
        return turn;
    }
    """
    void skcd_atomic_add(double* target, double value)
    long skcd_take_turn(long* counter)


cdef class Asynchronous(Kernel):
    cdef Residual residual
    cdef Step step
    cdef Doubles thetas

    def __init__(self, Residual residual, Step step):
        self.residual, self.step = residual, step

    cdef int prepare(self, const Sweep* sweep) except -1 nogil:
        self.sweep = sweep[0]
        self.lag = NULL
        self.step.prepare(sweep)
        return 0

    cdef int run(self, Sets sets) except -1 nogil:
        cdef Py_ssize_t room = (1 + SCRATCH_PER_COORDINATE) * self.sweep.widest + 16
        cdef int team = team_for(self.sweep.n_threads)
        cdef Doubles work
        work.resize(team * room)
        self.residual.state, self.residual.paired = self.sweep.state, self.lag != NULL
        if self.lag != NULL:
            self._list_thetas(sets)
        cdef long n_begun = 0
        cdef long* counter = &n_begun
        with parallel(num_threads=team):
            self._work(sets, threadid(), team_size(), counter, work.data + threadid() * room)
        return 0

    cdef int _list_thetas(self, Sets sets) except -1 nogil:
        """One for each update."""
        cdef Py_ssize_t k, _place
        self.thetas.resize(0)
        for k in range(sets.count):
            for _place in range(sets.starts[k], sets.starts[k + 1]):
                self.thetas.append(self.theta)
            self.mix = self.theta * self.theta
            self.theta = next_theta(self.mix)
        return 0

    cdef void _work(
        self, Sets sets, int thread, int team, long* counter, double* work
    ) noexcept nogil:
        cdef Py_ssize_t place, block, first, size, i, slab
        cdef double* point = self.sweep.point
        cdef double theta, step, mix = 0, scale = 1, lagged = 0
        for place in range(sets.starts[0], sets.starts[sets.count]):
            block = sets.members[place]
            if block % team != thread:
                continue
            if self.lag != NULL:
                theta = self.thetas.data[skcd_take_turn(counter)]
                mix, scale = theta * theta, theta / self.share_of_blocks
                lagged = (scale - 1) / mix
            first = self.sweep.starts[block]
            size = self.sweep.starts[block + 1] - first
            for i in range(size):
                work[i] = self.sweep.linear[first + i]
                for slab in range(self.residual.columns.n_slabs):
                    work[i] += self.residual.partial(first + i, slab, mix)
                self.sweep.seen[first + i] = work[i]
            self.step.take(block, size, point + first, scale, work, work + size)
            for i in range(size):
                step, point[first + i] = work[i] - point[first + i], work[i]
                if step != 0:
                    self._move(first + i, step, lagged, team > 1)

    cdef void _move(self, Py_ssize_t column, double step, double lagged, bint races) noexcept nogil:
        cdef const Lines* columns = &self.residual.columns
        cdef Py_ssize_t slab, k, i
        cdef Segment segment
        cdef double change
        cdef bint paired = self.lag != NULL
        if paired:
            self.lag[column] += lagged * step
        for slab in range(columns.n_slabs):
            if not races:
                self.residual.move(column, slab, step, lagged * step)
                continue
            segment = segment_of(columns, column, slab)
            for k in range(segment.size):
                i = position_at(columns, &segment, k)
                change = step * value_at(columns, &segment, k)
                if self.residual.weights != NULL:
                    change *= self.residual.weights[i]
                skcd_atomic_add(self.residual.state + (1 + paired) * i, change)
                if paired:
                    skcd_atomic_add(self.residual.state + 2 * i + 1, lagged * change)
