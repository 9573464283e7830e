"""Serial descent on a quadratic where each block is one dense column that acts on all outputs.

Four visits share one reading and one writing of the outputs' residuals, which set the pace. The
columns' Gram matrix tells each visit of the steps before it, so the iterates are the serial ones.
"""

from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from .array cimport Doubles
from .dense cimport PACK
from .lines cimport Segment, request_place, segment_of, skcd_prefetch
from .residuals cimport LowRank
from .steps cimport SCRATCH_PER_COORDINATE


cdef extern from "tiles.h" nogil:
    enum:
        TILE "SKCD_TILE"

    cdef struct Tile:
        const void* columns[4]
        intptr_t upcoming[4]
        int value_size
        Py_ssize_t length, stride
        const double* weights

    void skcd_tile(const Tile* tile, bint adds, Py_ssize_t count, double* vectors, double* table)
    void skcd_tile_gram(const Tile* tile, double* gram)


cdef void add_dots_with_each(
    const Lines* lines, const int64_t* chosen, Py_ssize_t n_chosen, const double* vectors,
    Py_ssize_t stride, Py_ssize_t count, double* out,
) noexcept nogil:
    """Add the products of some lines of one output with `count` vectors, line by line."""
    cdef Py_ssize_t c, slab, place = 0
    cdef Segment segment
    cdef Tile tile
    tile.value_size, tile.length, tile.stride = lines.value_size, stride, stride
    while lines.index_size == 0 and stride >= PACK and place + TILE <= n_chosen:
        for c in range(TILE):
            segment = segment_of(lines, chosen[place + c], 0)
            tile.columns[c], tile.upcoming[c] = <void*><intptr_t>segment.values, segment.values
        skcd_tile(&tile, False, count, <double*>vectors + segment.offset, out + place * count)
        place += TILE
    for place in range(place, n_chosen):
        for slab in range(lines.n_slabs):
            segment = segment_of(lines, chosen[place], slab)
            lines.ops.dot_each(&segment, vectors, stride, count, out + place * count)


cdef bint can_tile(Residual residual, const Sweep* sweep) noexcept nogil:
    cdef const Lines* columns = &residual.columns
    return (
        residual.is_shared and columns.index_size == 0 and 1 < columns.n_copies == sweep.widest
        and columns.length >= PACK * sweep.widest
    )


cdef int visit_in_tiles(
    Residual residual, Step step, const Sweep* sweep, Sets sets
) except -1 nogil:
    cdef const Lines* columns = &residual.columns
    cdef Py_ssize_t c, width = sweep.widest, place = sets.starts[0], end = sets.starts[sets.count]
    cdef Py_ssize_t[4] blocks
    cdef Tile tile
    cdef Doubles table
    table.resize((TILE + SCRATCH_PER_COORDINATE) * width)
    tile.value_size, tile.weights = columns.value_size, residual.weights
    tile.length = tile.stride = columns.length // width
    while place < end:
        for c in range(TILE):  # the slabs of a dense column are adjacent
            blocks[c] = sets.members[min(place + c, end - 1)]
            tile.columns[c] = <void*><intptr_t>segment_of(columns, blocks[c] * width, 0).values
            tile.upcoming[c] = segment_of(
                columns, sets.members[min(place + TILE + c, end - 1)] * width, 0
            ).values
            _request(residual, sweep, sets.members[min(place + 2 * TILE + c, end - 1)] * width)
        memset(table.data, 0, TILE * width * sizeof(double))
        skcd_tile(&tile, False, width, sweep.state, table.data)
        if _take_steps(residual, step, sweep, &tile, blocks, min(end - place, TILE), table.data):
            skcd_tile(&tile, True, width, sweep.state, table.data)
        place += TILE
    return 0


cdef inline void _request(Residual residual, const Sweep* sweep, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t j, k
    request_place(&residual.columns, first, 0)
    if residual.intercepts.size:
        skcd_prefetch(<intptr_t>(residual.intercepts.factors + first))
    for k in range(sweep.widest // PACK + 2):
        j = first + min(k * PACK, sweep.widest - 1)
        skcd_prefetch(<intptr_t>(sweep.linear + j))
        skcd_prefetch(<intptr_t>(sweep.point + j))
        skcd_prefetch(<intptr_t>(sweep.seen + j))


cdef bint _take_steps(
    Residual residual, Step step, const Sweep* sweep, const Tile* tile, const Py_ssize_t* blocks,
    Py_ssize_t count, double* table,
) noexcept nogil:
    """Turn each column's products into its steps, and return whether any is not zero."""
    cdef const LowRank* term = &residual.intercepts
    cdef Py_ssize_t c, b, k, first, width = sweep.widest
    cdef double* sums = sweep.state + residual.tail
    cdef double* own
    cdef double[16] gram
    cdef double factor
    cdef bint has_moved = False
    memset(gram, 0, sizeof(gram))
    skcd_tile_gram(tile, gram)
    for c in range(count):
        first, own = blocks[c] * width, table + c * width
        _add(width, 1, sweep.linear + first, own)
        factor = term.factors[first] if term.size else 0
        _add(term.size, term.sign * factor, sums, own)
        for b in range(c if has_moved else 0):
            _add(width, gram[c * TILE + b], table + b * width, own)
        memcpy(sweep.seen + first, own, width * sizeof(double))
        step.take(blocks[c], width, sweep.point + first, 1, own, table + TILE * width)
        for k in range(width):
            own[k], sweep.point[first + k] = own[k] - sweep.point[first + k], own[k]
            has_moved |= own[k] != 0
        _add(term.size, factor, own, sums)
    memset(table + count * width, 0, (TILE - count) * width * sizeof(double))
    return has_moved


cdef inline void _add(Py_ssize_t n, double factor, const double* x, double* y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        y[k] += factor * x[k]
