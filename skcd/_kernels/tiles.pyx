"""Serial descent on a quadratic where each block is one dense column that acts on all outputs.

Four visits share one reading and one writing of the outputs' residuals, which set the pace. The
columns' Gram matrix tells each visit of the steps before it, so the iterates are the serial ones.
"""

from libc.stdint cimport intptr_t
from libc.string cimport memset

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
    void skcd_tile_gram(const Tile* tile, double* gram, const double* vector, double* products)

cdef enum:
    LEAST_STATE = 64  # entries, below which a tile's bookkeeping costs more than it saves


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
        residual.is_shared and columns.index_size == 0 and columns.n_copies == sweep.widest
        and residual.intercepts.width <= 1
        and columns.length >= max(LEAST_STATE, PACK * sweep.widest)
    )


cdef int visit_in_tiles(
    Residual residual, Step step, const Sweep* sweep, Sets sets
) except -1 nogil:
    cdef Tile tile
    cdef Doubles table
    cdef const int64_t* blocks = sets.members + sets.starts[0]
    cdef Py_ssize_t count = sets.starts[sets.count] - sets.starts[0]
    table.resize((TILE + SCRATCH_PER_COORDINATE) * sweep.widest)
    tile.value_size, tile.weights = residual.columns.value_size, residual.weights
    tile.length = tile.stride = residual.columns.length // sweep.widest
    if residual.rows != NULL:
        _visit_gram(residual, step, sweep, blocks, count, &tile, table.data)
    else:
        _visit_columns(residual, step, sweep, blocks, count, &tile, table.data)
    return 0


cdef inline intptr_t _column(Residual residual, Py_ssize_t j) noexcept nogil:
    return segment_of(&residual.columns, j, 0).values  # the slabs of a dense column are adjacent


cdef void _visit_columns(
    Residual residual, Step step, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count,
    Tile* tile, double* table,
) noexcept nogil:
    cdef Py_ssize_t c, b, n_used, place = 0, width = sweep.widest
    cdef double[16] gram
    cdef bint has_moved = False, has_gram
    while place < count:
        for c in range(TILE):
            tile.columns[c] = <void*>_column(residual, blocks[min(place + c, count - 1)] * width)
            tile.upcoming[c] = _column(residual, blocks[min(place + TILE + c, count - 1)] * width)
            _request(residual, sweep, blocks[min(place + 2 * TILE + c, count - 1)] * width)
        memset(table, 0, TILE * width * sizeof(double))
        memset(gram, 0, sizeof(gram))
        # A tile after one that moved will probably need its Gram matrix, and is read once for both.
        has_gram = has_moved and width == 1
        if has_gram:
            skcd_tile_gram(tile, gram, sweep.state, table)
        else:
            skcd_tile(tile, False, width, sweep.state, table)
        n_used, has_moved = min(count - place, TILE), False
        for c in range(n_used):
            if has_moved and not has_gram:
                skcd_tile_gram(tile, gram, NULL, NULL)
                has_gram = True
            for b in range(c if has_moved else 0):
                _add(width, gram[c * TILE + b], table + b * width, table + c * width)
            has_moved |= _take_step(residual, step, sweep, blocks[place + c], c, table)
        if has_moved:
            _write(tile, sweep, n_used, table)
        place += TILE


cdef void _visit_gram(
    Residual residual, Step step, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count,
    Tile* tile, double* table,
) noexcept nogil:
    """A visit reads no column, so a tile has only those that move."""
    cdef Py_ssize_t b, k, place, n_used = 0, width = sweep.widest
    cdef const int64_t* rows
    cdef double* own
    for place in range(count):
        rows, own = residual.rows + blocks[place] * width, table + n_used * width
        for k in range(width):
            own[k] = sweep.state[rows[k]]
        for b in range(n_used):
            _add(width, (<const double*>tile.columns[b])[rows[0]], table + b * width, own)
        if _take_step(residual, step, sweep, blocks[place], n_used, table):
            tile.upcoming[n_used] = _column(residual, blocks[place] * width)
            tile.columns[n_used], n_used = <void*>tile.upcoming[n_used], n_used + 1
        if n_used == TILE or (n_used and place == count - 1):
            _write(tile, sweep, n_used, table)
            n_used = 0


cdef inline void _write(
    Tile* tile, const Sweep* sweep, Py_ssize_t n_used, double* table
) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(n_used, TILE):
        tile.columns[c] = tile.columns[0]
        memset(table + c * sweep.widest, 0, sweep.widest * sizeof(double))
    skcd_tile(tile, True, sweep.widest, sweep.state, table)


cdef inline void _request(Residual residual, const Sweep* sweep, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t j, k
    request_place(&residual.columns, first, 0)
    if residual.intercepts.size:
        skcd_prefetch(<intptr_t>(residual.intercepts.factors + first))
    for k in range(sweep.widest // PACK + 2 if sweep.widest > 1 else 0):
        j = first + min(k * PACK, sweep.widest - 1)
        skcd_prefetch(<intptr_t>(sweep.linear + j))
        skcd_prefetch(<intptr_t>(sweep.point + j))
        skcd_prefetch(<intptr_t>(sweep.seen + j))


cdef inline bint _take_step(
    Residual residual, Step step, const Sweep* sweep, Py_ssize_t block, Py_ssize_t row,
    double* table,
) noexcept nogil:
    """Turn a row of products into the block's steps, and return whether any is not zero."""
    cdef const LowRank* term = &residual.intercepts
    cdef Py_ssize_t k, width = sweep.widest, first = block * width
    cdef double* sums = sweep.state + residual.tail
    cdef double* own = table + row * width
    cdef double factor = term.factors[first] if term.size else 0
    cdef bint has_moved = False
    _add(term.size, term.sign * factor, sums, own)
    for k in range(width):
        sweep.seen[first + k] = own[k] = own[k] + sweep.linear[first + k]
    step.take(block, width, sweep.point + first, 1, own, table + TILE * width)
    for k in range(width):
        own[k], sweep.point[first + k] = own[k] - sweep.point[first + k], own[k]
        has_moved |= own[k] != 0
    _add(term.size, factor, own, sums)
    return has_moved


cdef inline void _add(Py_ssize_t n, double factor, const double* x, double* y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        y[k] += factor * x[k]
