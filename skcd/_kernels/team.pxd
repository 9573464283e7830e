cdef struct Chunks:
    Py_ssize_t count
    int[2] n_taken  # from the front, and from the back


cdef Chunks chunks_of(Py_ssize_t count) noexcept nogil
cdef Chunks chunks_for(double cost, int n_parts, double own_size=*) noexcept nogil
cdef Py_ssize_t claim(Chunks* chunks) noexcept nogil
cdef int team_for(Py_ssize_t n_parts) noexcept nogil
cdef void allow_vector_threads(int n_threads) noexcept nogil
cdef int vector_team() noexcept nogil
cdef int take_widest_team() noexcept nogil
cdef int team_size() noexcept nogil
cdef bint meet(int* barrier, int team) noexcept nogil
cdef double now() noexcept nogil
cdef int hear_interrupt() except -1 nogil


cdef inline Py_ssize_t cut(
    Py_ssize_t total, Py_ssize_t part, Py_ssize_t n_parts
) noexcept nogil:
    """Where a part begins when `total` items are shared evenly."""
    return <Py_ssize_t>((<long long>total * part) // n_parts)
