"""A few rows of A' diag(weights) A, from sparse columns and without reading the matrix's rows.

Eight new columns are spread side by side in a dense panel, and each column is multiplied with it.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.string cimport memset

from .array cimport Doubles
from .dense cimport PACK, padded
from .lines cimport Segment, Window, add_dots, parts_for, position_at, segment_of, value_at
from .team cimport team_for

# Of an entry with a row of a panel that is in the cache, and what a row beyond it adds.
cdef double PRODUCT_COST = 3, MISS_COST = 8, CACHED_ROWS = 10_000
cdef double CLEARING_COST = 10  # of such a row
cdef double LONGEST = 2e8  # as a cost, since it cannot hear Ctrl-C
cdef int SPREADING = 2  # products that it costs to put a column into the panel and take it out


cdef double panel_gram_cost(const Lines* columns, Py_ssize_t known) noexcept nogil:
    cdef double n_panels = padded(columns.count - known) // PACK
    cdef double share = min((columns.count + known + PACK) / (2.0 * columns.count + 1), 1.0)
    cdef double n_passes = n_panels * (share + SPREADING * PACK / (columns.count + 1.0))
    cdef double each = PRODUCT_COST + MISS_COST * max(1 - CACHED_ROWS / columns.length, 0.0)
    cdef double cost = each * n_passes * columns.n_entries + CLEARING_COST * columns.length
    return cost if cost < LONGEST else INFINITY


cdef int write_gram_by_panels(const Lines* columns, GramTask task) except -1 nogil:
    cdef Py_ssize_t panel, first, n_panels = padded(task.size - task.known) // PACK
    cdef Py_ssize_t room = (columns.length + task.size) * PACK
    cdef double cost = panel_gram_cost(columns, task.known)
    cdef int n_parts = parts_for(cost, min(task.n_threads, n_panels))
    cdef Doubles panels
    cdef double* own
    panels.fill(n_parts * room, 0)
    # The last panels meet the most columns, and so go first.
    for panel in prange(n_panels - 1, -1, -1, schedule="dynamic", num_threads=team_for(n_parts)):
        first, own = task.known + panel * PACK, panels.data + threadid() * room
        _spread(columns, first, task.weights, 1, own)
        write_panel_products(
            columns, first, own, own + columns.length * PACK,
            task.out + panel * PACK * task.stride, task.stride,
        )
        _spread(columns, first, NULL, 0, own)
    return 0


cdef void _spread(
    const Lines* columns, Py_ssize_t first, const double* weights, double factor, double* panel
) noexcept nogil:
    cdef Py_ssize_t c, slab, k, row
    cdef Segment segment
    for c in range(min(PACK, columns.count - first)):
        for slab in range(columns.n_slabs):
            segment = segment_of(columns, first + c, slab)
            for k in range(segment.size):
                row = position_at(columns, &segment, k)
                panel[row * PACK + c] = factor * value_at(columns, &segment, k) * (
                    weights[row] if weights != NULL else 1
                )


cdef void write_panel_products(
    const Lines* columns, Py_ssize_t first, const double* panel, double* work, double* out,
    Py_ssize_t stride,
) noexcept nogil:
    """Write the rows from `first` on, up to the diagonal, from the images of their columns."""
    cdef Py_ssize_t a, c, last = min(first + PACK, columns.count)
    memset(work, 0, last * PACK * sizeof(double))
    add_dots(columns, Window(0, last, 0, columns.length), panel, PACK, work)
    for c in range(last - first):
        for a in range(first + c + 1):
            out[c * stride + a] = work[a * PACK + c]
