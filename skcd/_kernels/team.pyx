"""How many threads run a parallel region, and where they meet."""

import os

from cpython.exc cimport PyErr_CheckSignals


cdef extern from "team.h" nogil:
    const int SKCD_OPENMP
    int omp_get_num_threads()
    int omp_get_thread_num()
    int omp_get_max_threads()
    int omp_get_num_procs()
    int skcd_count_on(int* counter)
    double skcd_now()
    int skcd_crowded()
    void skcd_call_roll(int team)
    int skcd_barrier(int* state, int team)
    const double SKCD_WARY_SECONDS
    double skcd_wary_until
    int skcd_widest_team, skcd_vector_threads
    int skcd_room_for(int team)

HAS_OPENMP = bool(SKCD_OPENMP)

cdef double CHUNK_COST = 20_000  # beside which claiming it is not felt
cdef double OWN_SUM_COST = 12  # the work that repays each entry of a chunk's own sums
cdef double MOST_CHUNKS = 12  # for each thread, which then waits for a few percent at the end

cdef bint forked = False
cdef int n_cores = omp_get_num_procs()  # a system call, too slow to make for every team


def _note_fork():
    # GNU OpenMP waits for ever on the parent's threads, which a forked child lacks.
    global forked
    forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def openmp_threads():
    """Return the number of threads that OpenMP allows the calling thread."""
    return omp_get_max_threads()


def openmp_cores():
    """Return the number of cores that OpenMP may place threads on."""
    return omp_get_num_procs()


def expect_busy_cores():
    """Note that a fit begins, and that the caller's last work may have left threads spinning."""
    global skcd_wary_until
    allow_vector_threads(1)
    skcd_wary_until = skcd_now() + SKCD_WARY_SECONDS


cdef int team_for(Py_ssize_t n_parts) noexcept nogil:
    global skcd_widest_team
    if n_parts <= 1 or forked:
        return 1
    skcd_widest_team = max(skcd_widest_team, <int>min(n_parts, n_cores))
    cdef int team = 1 if skcd_crowded() else skcd_room_for(<int>min(n_parts, n_cores))
    if team > 1:
        skcd_call_roll(team)
    return team


cdef Chunks chunks_of(Py_ssize_t count) noexcept nogil:
    return Chunks(count, [0, 0])


cdef Chunks chunks_for(double cost, int n_parts, double own_size=0) noexcept nogil:
    """Cut work finer than its team, as one core may be half as fast as another.

    A chunk that adds up `own_size` sums keeps its own, so that it matters not who takes it.
    """
    cdef double most = cost / n_parts / max(CHUNK_COST, OWN_SUM_COST * own_size)
    return chunks_of(n_parts * <Py_ssize_t>max(1.0, min(MOST_CHUNKS, most)) if n_parts > 1 else 1)


cdef Py_ssize_t claim(Chunks* chunks) noexcept nogil:
    """Take the next chunk, once in each turn of a dynamic loop over their count.

    Threads begin at opposite ends, so two of them find in their caches what they had last time.
    """
    cdef int end = omp_get_thread_num() % 2, place = skcd_count_on(&chunks.n_taken[end])
    return chunks.count - 1 - place if end else place


cdef void allow_vector_threads(int n_threads) noexcept nogil:
    """Let this thread share its arithmetic on long vectors with so many."""
    global skcd_vector_threads
    skcd_vector_threads = n_threads


cdef int vector_team() noexcept nogil:
    return team_for(skcd_vector_threads)


cdef int take_widest_team() noexcept nogil:
    """The most threads that this one has asked for since the last call."""
    global skcd_widest_team
    cdef int widest = skcd_widest_team
    skcd_widest_team = 1
    return widest


cdef int team_size() noexcept nogil:
    return omp_get_num_threads()


cdef bint meet(int* barrier, int team) noexcept nogil:
    """Wait for the whole team; true when it should leave the rest to one thread."""
    return team > 1 and skcd_barrier(barrier, team)


cdef double now() noexcept nogil:
    """Seconds on a clock that never goes back."""
    return skcd_now()


cdef int hear_interrupt() except -1 nogil:
    """Raise KeyboardInterrupt if Ctrl-C was pressed and this is the main thread."""
    with gil:
        return PyErr_CheckSignals()
