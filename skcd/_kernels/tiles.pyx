"""Serial descent on a quadratic where each block is one dense column that acts on all outputs.

Four visits share one reading and one writing of the outputs' residuals, which set the pace. The
columns' Gram matrix tells each visit of the steps before it, so the iterates are the serial ones.
Threads take slabs of the columns, and meet once in a tile to add up their products.
"""

from libc.stdint cimport intptr_t
from libc.string cimport memset

from .dense cimport PACK
from .exchange cimport shares_of
from .lines cimport Segment, request_place, segment_of, skcd_prefetch
from .residuals cimport LowRank
from .team cimport meet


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


cdef bint can_tile(Residual residual, Py_ssize_t width, Py_ssize_t n_slabs) noexcept nogil:
    """For blocks of this `width`, with the columns whole or in all their slabs."""
    cdef const Lines* columns = &residual.columns
    cdef Py_ssize_t slab
    if not (
        residual.is_shared and columns.index_size == 0 and columns.n_copies == width
        and residual.intercepts.width <= 1 and columns.length >= max(LEAST_STATE, PACK * width)
    ):
        return False
    for slab in range(n_slabs if n_slabs > 1 else 0):
        if segment_of(columns, 0, slab).size < PACK:
            return False
    return True


cdef Py_ssize_t tile_room(Py_ssize_t width) noexcept nogil:
    """For a row of products for each column, followed by their Gram matrix."""
    return TILE * (width + TILE)


cdef Py_ssize_t visit_in_tiles(
    Residual residual, Step step, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count,
    Workspace* own, Exchange* exchange,
) noexcept nogil:
    """Return how many blocks were visited before the team disbanded."""
    cdef Tile tile
    tile.value_size, tile.weights = residual.columns.value_size, residual.weights
    tile.length = tile.stride = residual.columns.length // sweep.widest
    if residual.rows == NULL:
        return _visit_columns(residual, step, sweep, blocks, count, &tile, own, exchange)
    _visit_gram(residual, step, sweep, blocks, count, &tile, own)
    return count


cdef inline intptr_t _column(Residual residual, Py_ssize_t j, Py_ssize_t slab) noexcept nogil:
    return segment_of(&residual.columns, j, slab).values  # the slabs of a column are adjacent


cdef Py_ssize_t _visit_columns(
    Residual residual, Step step, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count,
    Tile* tile, Workspace* own, Exchange* exchange,
) noexcept nogil:
    cdef Py_ssize_t c, b, slab, n_used, place = 0, width = sweep.widest, room = tile_room(width)
    cdef bint is_cut = exchange.n_slabs > 1, has_moved = False, disband = False, has_gram
    cdef double* table = own.steps
    cdef double* gram = table + TILE * width
    cdef double* share
    cdef double* state = NULL
    while place < count and not disband:
        # A tile after one that moved will probably need its Gram matrix, and is read once for both.
        # A team could not ask for it later.
        has_gram = is_cut or has_moved and width == 1
        for slab in range(own.first_slab, own.last_slab):
            state = _aim(residual, sweep, blocks + place, count - place, slab, is_cut, tile)
            share = shares_of(exchange, place // TILE, slab) if is_cut else table
            _write_products(tile, width, state, has_gram, share)
        if is_cut:
            disband = meet(exchange.barrier, own.team)
            memset(table, 0, room * sizeof(double))
            for slab in range(exchange.n_slabs):
                _add(room, 1, shares_of(exchange, place // TILE, slab), table)
        n_used, has_moved = min(count - place, TILE), False
        for c in range(n_used):
            _request(residual, sweep, own, blocks[min(place + 2 * TILE + c, count - 1)] * width)
            if has_moved and not has_gram:
                skcd_tile_gram(tile, gram, NULL, NULL)
                has_gram = True
            for b in range(c if has_moved else 0):
                _add(width, gram[c * TILE + b], table + b * width, table + c * width)
            has_moved |= _take_step(residual, step, sweep, own, blocks[place + c], c)
        for slab in range(own.first_slab, own.last_slab if has_moved else 0):
            if own.last_slab - own.first_slab > 1:
                state = _aim(residual, sweep, blocks + place, count - place, slab, is_cut, tile)
            _write(tile, width, state, n_used, table)
        place += n_used
    return place


cdef inline double* _aim(
    Residual residual, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count, Py_ssize_t slab,
    bint is_cut, Tile* tile,
) noexcept nogil:
    """Point the tile at the first columns, whole or in a slab, and return the state beside them."""
    cdef Py_ssize_t c, width = sweep.widest
    cdef Segment first = segment_of(&residual.columns, 0, slab)
    for c in range(TILE):
        tile.columns[c] = <void*>_column(residual, blocks[min(c, count - 1)] * width, slab)
        tile.upcoming[c] = _column(residual, blocks[min(TILE + c, count - 1)] * width, slab)
    if is_cut:
        tile.length = first.size
        tile.weights = residual.weights + first.offset if residual.weights else residual.weights
    return sweep.state + first.offset


cdef inline void _write_products(
    const Tile* tile, Py_ssize_t width, double* state, bint has_gram, double* out
) noexcept nogil:
    memset(out, 0, tile_room(width) * sizeof(double))
    if width > 1 or not has_gram:
        skcd_tile(tile, False, width, state, out)
    if has_gram:
        skcd_tile_gram(tile, out + TILE * width, <double*>NULL if width > 1 else state, out)


cdef void _visit_gram(
    Residual residual, Step step, const Sweep* sweep, const int64_t* blocks, Py_ssize_t count,
    Tile* tile, Workspace* own,
) noexcept nogil:
    """A visit reads no column, so a tile has only those that move."""
    cdef Py_ssize_t b, k, place, n_used = 0, width = sweep.widest
    cdef const int64_t* rows
    cdef double* table = own.steps
    cdef double* products
    for place in range(count):
        rows, products = residual.rows + blocks[place] * width, table + n_used * width
        for k in range(width):
            products[k] = sweep.state[rows[k]]
        for b in range(n_used):
            _add(width, (<const double*>tile.columns[b])[rows[0]], table + b * width, products)
        if _take_step(residual, step, sweep, own, blocks[place], n_used):
            tile.upcoming[n_used] = _column(residual, blocks[place] * width, 0)
            tile.columns[n_used], n_used = <void*>tile.upcoming[n_used], n_used + 1
        if n_used == TILE or (n_used and place == count - 1):
            _write(tile, width, sweep.state, n_used, table)
            n_used = 0


cdef inline void _write(
    Tile* tile, Py_ssize_t width, double* state, Py_ssize_t n_used, double* table
) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(n_used, TILE):
        tile.columns[c] = tile.columns[0]
        memset(table + c * width, 0, width * sizeof(double))
    skcd_tile(tile, True, width, state, table)


cdef inline void _request(
    Residual residual, const Sweep* sweep, Workspace* own, Py_ssize_t first
) noexcept nogil:
    cdef Py_ssize_t j, k
    request_place(&residual.columns, first, own.first_slab)
    if residual.intercepts.size:
        skcd_prefetch(<intptr_t>(residual.intercepts.factors + first))
    for k in range(sweep.widest // PACK + 2 if sweep.widest > 1 else 0):
        j = first + min(k * PACK, sweep.widest - 1)
        skcd_prefetch(<intptr_t>(sweep.linear + j))
        skcd_prefetch(<intptr_t>(own.point + j))
        if own.leader:
            skcd_prefetch(<intptr_t>(sweep.seen + j))


cdef inline bint _take_step(
    Residual residual, Step step, const Sweep* sweep, Workspace* own, Py_ssize_t block,
    Py_ssize_t row,
) noexcept nogil:
    """Turn a row of products into the block's steps, and return whether any is not zero."""
    cdef const LowRank* term = &residual.intercepts
    cdef Py_ssize_t k, width = sweep.widest, first = block * width
    cdef double* steps = own.steps + row * width
    cdef double* point = own.point + first
    cdef double factor = term.factors[first] if term.size else 0
    _add(term.size, term.sign * factor, own.sums, steps)
    _add(width, 1, sweep.linear + first, steps)
    for k in range(width if own.leader else 0):
        sweep.seen[first + k] = steps[k]
    step.take(block, width, point, 1, steps, own.scratch)
    for k in range(width):
        steps[k], point[k] = steps[k] - point[k], steps[k]
    _add(term.size, factor, steps, own.sums)
    for k in range(width):
        if steps[k] != 0:
            return True
    return False


cdef inline void _add(Py_ssize_t n, double factor, const double* x, double* y) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        y[k] += factor * x[k]
