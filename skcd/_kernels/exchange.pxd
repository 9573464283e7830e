# What the threads of a sweep keep to themselves, and what they show each other.

cdef struct Workspace:
    # A thread's own copy of all that changes, so that none reads what another is writing.
    double* point
    double* sums
    double* steps
    double* scratch
    double* slab_weights
    double theta, mix
    bint leader
    int team
    Py_ssize_t first_slab, last_slab


cdef struct Exchange:
    # Each slab has `width` numbers for its shares of the partial derivatives.
    double* shares
    Py_ssize_t n_slabs, width
    int[3] barrier


cdef inline double* shares_of(Exchange* exchange, Py_ssize_t turn, Py_ssize_t slab) noexcept nogil:
    # Two buffers take turns, so that a thread may run ahead of one that is still reading.
    return exchange.shares + (turn % 2 * exchange.n_slabs + slab) * exchange.width
