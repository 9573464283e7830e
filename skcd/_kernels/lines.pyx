"""Products with a set of lines: the rows or the columns of a matrix, in any format.

Several vectors lie side by side, `width` numbers to a position, where the width is 1 or a multiple
of the widest register. Costs are in units of one sparse entry read, about a nanosecond.
"""

from cython.parallel cimport prange
from libc.string cimport memset

from .array cimport Doubles
from .dense cimport PACK, Panel, add_product
from .team cimport Chunks, chunks_for, claim, cut, team_for
from .vectors cimport axpy


cdef extern from "panel_ops.h" nogil:
    const SegmentOps* skcd_ops_for(int value_size, int index_size, int64_t length)
    void skcd_panel(
        bint, int, Py_ssize_t, Py_ssize_t, const void*, Py_ssize_t, const double*, double*
    )
    Py_ssize_t skcd_panel_moments(
        int, Py_ssize_t, Py_ssize_t, const void*, const double*, const double*, double*, Py_ssize_t
    )
    void skcd_bundles(int, bint, const Listing*, const double*, double*, double*)
    void skcd_wide(int, int, bint, const Segment*, Py_ssize_t, Py_ssize_t, double*, double*)
    void skcd_wide_band(int, bint, const Segment*, Py_ssize_t, Py_ssize_t, double*, double*)

cdef enum:
    BAND = 8  # the lines that `skcd_wide_band` takes
    PART_COST = 120_000  # the least work that repays waking a thread, which may wait for a core
    CACHED_BYTES = 1_000_000  # what a core's own cache holds
    LINE_COST = 6  # of starting on a line
    STREAMS = 48  # lines read at once, as many as the processor can prefetch
    LOOKAHEAD = 3  # lines between a prefetch and its use
    PADDING = 16  # doubles between the areas that different threads write

cdef double CACHED_DENSE_COST = 0.2, BYTE_COST = 0.0375  # of an entry, and more if it is not cached


cdef Lines stored_lines(
    Py_ssize_t count, Py_ssize_t length, const void* values, int value_size, const void* indices,
    int index_size, const int64_t* starts,
) noexcept nogil:
    """View the rows of a contiguous array or, given `starts`, a compressed matrix's major axis."""
    return Lines(
        count, length, 1, starts[count] if starts != NULL else count * length, value_size,
        index_size, skcd_ops_for(value_size, index_size, length), NULL, starts,
        <intptr_t>values, <intptr_t>indices, 1,
    )


cdef Lines listed_lines(
    const Segment* segments, Py_ssize_t count, Py_ssize_t n_slabs, Py_ssize_t length,
    int value_size, int index_size,
) noexcept nogil:
    cdef Py_ssize_t k, n_entries = 0
    for k in range(count * n_slabs):
        n_entries += segments[k].size
    return Lines(
        count, length, n_slabs, n_entries, value_size, index_size,
        skcd_ops_for(value_size, index_size, length), segments, NULL, 0, 0, 1,
    )


cdef Py_ssize_t first_line(const Lines* lines, Py_ssize_t part, Py_ssize_t n_parts) noexcept nogil:
    """Where a part begins, so that parts hold similar numbers of entries."""
    cdef Py_ssize_t low = 0, high = lines.count, middle
    if lines.starts == NULL or part == 0 or part == n_parts:
        return cut(lines.count, part, n_parts)
    while low < high:
        middle = (low + high) // 2
        if lines.starts[middle] < cut(lines.n_entries, part, n_parts):
            low = middle + 1
        else:
            high = middle
    return low


cpdef int parts_for(double cost, int n_threads) noexcept nogil:
    """Return how many threads this much work is worth."""
    return <int>max(1.0, min(<double>n_threads, cost / PART_COST))


cdef inline double _dense_entry_cost(double n_entries, double entry_bytes) noexcept nogil:
    """Copies of a column share its bytes."""
    return CACHED_DENSE_COST + BYTE_COST * entry_bytes * (n_entries * 8 >= CACHED_BYTES)


cdef double entry_cost(const Lines* lines) noexcept nogil:
    if lines.index_size:
        return 1
    return _dense_entry_cost(lines.n_entries, lines.value_size / <double>lines.n_copies)


cdef double dense_reading_cost(double count, double length, double entry_bytes) noexcept nogil:
    return count * (_dense_entry_cost(count * length, entry_bytes) * length + LINE_COST)


cdef double reading_cost(const Lines* lines) noexcept nogil:
    return entry_cost(lines) * lines.n_entries + LINE_COST * lines.count


cdef inline bint _is_panel(const Lines* lines) noexcept nogil:
    return lines.index_size == 0 and lines.segments == NULL


cdef inline const void* _corner(const Lines* lines, Py_ssize_t line, Py_ssize_t low) noexcept nogil:
    return <const void*><intptr_t>(lines.values + (line * lines.length + low) * lines.value_size)


cdef bint _is_band(const Lines* lines, Window window, Py_ssize_t slab) noexcept nogil:
    """Whether a window begins with enough dense, listed lines over the same positions."""
    cdef Py_ssize_t line
    cdef Segment own, first = segment_of(lines, window.first, slab)
    if lines.index_size or lines.segments == NULL or window.last - window.first < BAND:
        return False
    for line in range(window.first + 1, window.first + BAND):
        own = segment_of(lines, line, slab)
        if own.offset != first.offset or own.size != first.size:
            return False
    return True


cdef void _multiply_wide(
    const Lines* lines, Window window, Py_ssize_t slab, bint scatters, Py_ssize_t width,
    double* table, double* own,
) noexcept nogil:
    """`table` has a row for each position, and `own` for each line. One is added to."""
    cdef Segment segment
    cdef Py_ssize_t following = 0
    while window.first < window.last:
        if _is_band(lines, window, slab):
            skcd_wide_band(
                lines.value_size, scatters, lines.segments + window.first * lines.n_slabs + slab,
                lines.n_slabs, width, table, own,
            )
            window.first, own = window.first + BAND, own + BAND * width
        else:
            segment = segment_of(lines, window.first, slab)
            if lines.starts != NULL:
                following = lines.starts[window.last] - lines.starts[window.first + 1]
            skcd_wide(
                lines.value_size, lines.index_size, scatters, &segment, following, width, table, own
            )
            window.first, own = window.first + 1, own + width


cdef void add_dots(
    const Lines* lines, Window window, const double* vectors, Py_ssize_t width, double* out
) noexcept nogil:
    """Add each line's products with the vectors. Both arrays begin at the window's corner."""
    cdef Py_ssize_t line, slab, count = window.last - window.first, size = window.high - window.low
    cdef Segment segment
    cdef const void* corner = _corner(lines, window.first, window.low)
    if _is_panel(lines) and width == 1:
        skcd_panel(False, lines.value_size, count, size, corner, lines.length, vectors, out)
        return
    if _is_panel(lines):
        for line in range((count + STREAMS - 1) // STREAMS):
            corner = _corner(lines, window.first + line * STREAMS, window.low)
            add_product(
                Panel(corner, lines.value_size, min(STREAMS, count - line * STREAMS), size,
                      lines.length, 1, 0, 0),
                vectors, width, width, out + line * STREAMS * width, width, 1, width,
            )
        return
    if lines.starts != NULL and width == 1:
        segment = Segment(lines.values, lines.indices, 0, 0)
        lines.ops.dot_lines(&segment, lines.starts + window.first, count, vectors, out)
        return
    for slab in range(lines.n_slabs):
        if width > 1:
            _multiply_wide(lines, window, slab, False, width, <double*>vectors, out)
        else:
            _add_slab_dots(lines, window, slab, vectors, out)


cdef void _add_slab_dots(
    const Lines* lines, Window window, Py_ssize_t slab, const double* vector, double* out
) noexcept nogil:
    if lines.segments == NULL:
        add_dots(lines, window, vector, 1, out)
    else:
        add_listed_dots(
            lines, run_of(lines, window.first, window.last - window.first, slab), vector, out
        )


cdef inline const Segment* _listed(Listing listing, Py_ssize_t k) noexcept nogil:
    return listing.table + listing.step * (listing.chosen[k] if listing.chosen != NULL else k)


cdef void add_listed_dots(
    const Lines* lines, Listing listing, const double* vector, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    if lines.index_size == 0:
        skcd_bundles(lines.value_size, False, &listing, NULL, <double*>vector, out)
        return
    for k in range(listing.count):
        if k + LOOKAHEAD < listing.n_known:
            request_segment(lines, _listed(listing, k + LOOKAHEAD)[0])
        out[k] += lines.ops.dot(_listed(listing, k), vector)


cdef void add_listed(
    const Lines* lines, Listing listing, const double* factors, const double* weights, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    if lines.index_size == 0:
        skcd_bundles(lines.value_size, True, &listing, weights, out, <double*>factors)
        return
    for k in range(listing.count):
        if k + LOOKAHEAD < listing.count and factors[k + LOOKAHEAD] != 0:
            request_segment(lines, _listed(listing, k + LOOKAHEAD)[0])
        if factors[k] != 0:
            lines.ops.axpy(_listed(listing, k), factors[k], weights, out)


cdef void add_lines(
    const Lines* lines, Window window, Py_ssize_t slab, const double* factors, Py_ssize_t width,
    const double* weights, double* out,
) noexcept nogil:
    """Add the lines times their factors. Listed lines of width 1 may take `weights` by position."""
    cdef Py_ssize_t line, count = window.last - window.first, size = window.high - window.low
    cdef Segment segment
    cdef const void* corner = _corner(lines, window.first, window.low)
    if _is_panel(lines) and width == 1:
        skcd_panel(True, lines.value_size, count, size, corner, lines.length, factors, out)
        return
    if _is_panel(lines):
        for line in range((count + STREAMS - 1) // STREAMS):
            corner = _corner(lines, window.first + line * STREAMS, window.low)
            add_product(
                Panel(corner, lines.value_size, size, min(STREAMS, count - line * STREAMS), 1,
                      lines.length, 0, 0),
                factors + line * STREAMS * width, width, width, out, width, 1, width,
            )
        return
    if lines.starts != NULL and width == 1 and weights == NULL:
        segment = Segment(lines.values, lines.indices, 0, 0)
        lines.ops.axpy_lines(&segment, lines.starts + window.first, count, factors, out)
        return
    if width > 1:
        _multiply_wide(lines, window, slab, True, width, out, <double*>factors)
        return
    if lines.segments != NULL:
        add_listed(lines, run_of(lines, window.first, count, slab), factors, weights, out)
        return
    for line in range(count):
        if factors[line] != 0:
            segment = segment_of(lines, window.first + line, slab)
            lines.ops.axpy(&segment, factors[line], weights, out)


cdef inline Window _share(const Lines* lines, Py_ssize_t part, Py_ssize_t n_parts) noexcept nogil:
    return Window(
        first_line(lines, part, n_parts), first_line(lines, part + 1, n_parts), 0, lines.length
    )


cdef inline double _wide_cost(double cost, Py_ssize_t width) noexcept nogil:
    return cost * (1 + width // PACK)


cdef int dots(
    const Lines* lines, const double* vectors, Py_ssize_t width, double* out, int n_threads
) except -1 nogil:
    """Write each line's products with the vectors."""
    cdef double cost = _wide_cost(reading_cost(lines), width)
    cdef int n_parts = parts_for(cost, n_threads)
    cdef Chunks chunks = chunks_for(cost, n_parts)
    cdef Py_ssize_t _turn, slab, stride = lines.count + PADDING
    cdef Window window
    cdef Doubles shares
    memset(out, 0, lines.count * width * sizeof(double))
    if n_parts == 1:
        add_dots(lines, _share(lines, 0, 1), vectors, width, out)
    elif width == 1 and lines.n_slabs >= n_parts:  # each thread has its slab of the vector at hand
        shares.fill(lines.n_slabs * stride, 0)
        for slab in prange(lines.n_slabs, num_threads=team_for(n_parts)):
            _add_slab_dots(lines, _share(lines, 0, 1), slab, vectors, shares.data + slab * stride)
        for slab in range(lines.n_slabs):
            axpy(lines.count, 1, shares.data + slab * stride, out)
    else:
        for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
            window = _share(lines, claim(&chunks), chunks.count)
            add_dots(lines, window, vectors, width, out + window.first * width)
    return 0


cdef double _cost_in_use(const Lines* lines, const double* factors) noexcept nogil:
    cdef Py_ssize_t line, n_entries = 0
    if lines.count > PART_COST:  # counting would take as long as waking a thread
        return reading_cost(lines)
    for line in range(lines.count):
        if factors[line] != 0:
            n_entries += segment_of(lines, line, 0).size
    return reading_cost(lines) * n_entries * lines.n_slabs / (lines.n_entries + 1)


cdef int combine(
    const Lines* lines, const double* factors, Py_ssize_t width, const double* weights,
    double* out, int n_threads,
) except -1 nogil:
    """Add the sum of the lines times their factors, and entry by entry times `weights`."""
    cdef Py_ssize_t _turn, part, size = lines.length * width, stride = size + PADDING
    cdef Window window = _share(lines, 0, 1)
    cdef Doubles spare
    cdef double cost = _wide_cost(reading_cost(lines), width)
    if width == 1 and parts_for(cost, n_threads) > 1:
        cost = _cost_in_use(lines, factors)
    cdef int n_parts = parts_for(cost, n_threads)
    cdef bint by_position = _is_panel(lines) and lines.length > lines.count
    # Slabs and ranges of positions write to separate places. Otherwise each part needs a sum of its
    # own, and those sums should stay small beside the matrix.
    if lines.n_slabs == 1 and not by_position:
        n_parts = <int>max(1, min(n_parts, lines.n_entries // (lines.length + 1)))
    cdef Chunks chunks = chunks_for(cost, n_parts, size)
    if n_parts == 1:
        for part in range(lines.n_slabs):
            add_lines(lines, window, part, factors, width, weights, out)
    elif lines.n_slabs > 1:
        for part in prange(lines.n_slabs, num_threads=team_for(min(n_parts, lines.n_slabs))):
            add_lines(lines, _share(lines, 0, 1), part, factors, width, weights, out)
    elif by_position:
        for part in prange(n_parts, num_threads=team_for(n_parts)):
            window = Window(
                0, lines.count, cut(lines.length, part, n_parts),
                cut(lines.length, part + 1, n_parts),
            )
            add_lines(lines, window, 0, factors, width, NULL, out + window.low * width)
    else:
        spare.resize(chunks.count * stride)
        for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
            part = claim(&chunks)
            window = _share(lines, part, chunks.count)
            if part:
                memset(spare.data + part * stride, 0, size * sizeof(double))
            add_lines(
                lines, window, 0, factors + window.first * width, width, weights,
                spare.data + part * stride if part else out,
            )
        for part in range(1, chunks.count):
            axpy(size, 1, spare.data + part * stride, out)
    return 0


cdef void _moments_along(
    const Lines* lines, Window window, const double* weights, const double* vector, double* sums,
    double* squares, double* products,
) noexcept nogil:
    cdef Py_ssize_t line, slab
    cdef Segment segment
    cdef double[3] own
    for line in range(window.first, window.last):
        own[0] = own[1] = own[2] = 0
        for slab in range(lines.n_slabs):
            segment = segment_of(lines, line, slab)
            lines.ops.dot_moments(&segment, weights, vector, own)
        sums[line], squares[line] = own[0], own[1]
        if vector != NULL:
            products[line] = own[2]


cdef void _moments_across(
    const Lines* lines, Window window, const double* weights, const double* vector, double* out,
    Py_ssize_t size, Py_ssize_t stride, bint skips,
) noexcept nogil:
    """Takes the lines in runs, between those of weight zero if it `skips` them."""
    cdef Py_ssize_t first, line, slab
    cdef Segment segment
    memset(out, 0, size * sizeof(double))
    while window.first < window.last:
        first = window.first
        window.first = first + 1 if skips else window.last
        if skips and weights[first] == 0:
            continue
        while window.first < window.last and weights[window.first] != 0:
            window.first += 1
        if lines.starts != NULL:
            segment = Segment(lines.values, lines.indices, 0, 0)
            lines.ops.moment_lines(
                &segment, lines.starts + first, window.first - first,
                weights + first if weights else weights, vector + first if vector else vector, out,
            )
            continue
        if _is_panel(lines):
            first += skcd_panel_moments(
                lines.value_size, window.first - first, lines.length, _corner(lines, first, 0),
                weights + first if weights else weights, vector + first if vector else vector, out,
                stride,
            )
        for line in range(first, window.first):
            for slab in range(lines.n_slabs):
                segment = segment_of(lines, line, slab)
                lines.ops.axpy_moments(
                    &segment, weights[line] if weights != NULL else 1,
                    vector[line] if vector != NULL else 0, out, stride,
                )


cdef int line_moments(
    const Lines* lines, bint across, const double* weights, const double* vector, double* sums,
    double* squares, double* products, int n_threads,
) except -1 nogil:
    """Write weighted sums of entries and of their squares, and products with a vector if there is
    one: for each line or, `across` the lines, for each position.

    Unless `products` is NULL, a weight of 0 hides no NaN.
    """
    cdef double cost = 2 * reading_cost(lines)
    cdef int n_parts = parts_for(cost, n_threads)
    cdef Chunks chunks = chunks_for(cost, n_parts)
    cdef Py_ssize_t _turn, part, i
    # Side by side, a fourth keeps the three within one cache line.
    cdef Py_ssize_t n_sums = 3 if lines.index_size == 0 else 2 if vector == NULL else 4
    cdef Py_ssize_t apart = 1 if lines.index_size else (lines.length + PACK - 1) // PACK * PACK
    cdef Py_ssize_t step = n_sums if lines.index_size else 1
    cdef Py_ssize_t size = n_sums * (lines.length + PADDING), stride = max(step, apart)
    cdef Doubles own
    if not across and n_parts == 1:
        _moments_along(lines, _share(lines, 0, 1), weights, vector, sums, squares, products)
    elif not across:
        for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
            part = claim(&chunks)
            _moments_along(
                lines, _share(lines, part, chunks.count), weights, vector, sums, squares, products
            )
    else:
        n_parts = <int>max(1, min(n_parts, n_sums * lines.n_entries // size))
        chunks = chunks_for(cost, n_parts, size)
        own.resize(chunks.count * size)
        for _turn in prange(chunks.count, schedule="dynamic", num_threads=team_for(n_parts)):
            part = claim(&chunks)
            _moments_across(
                lines, _share(lines, part, chunks.count), weights, vector, own.data + part * size,
                size, stride, weights != NULL and products == NULL,
            )
        for part in range(1, chunks.count):
            axpy(size, 1, own.data + part * size, own.data)
        for i in range(lines.length):
            sums[i], squares[i] = own[i * step], own[i * step + apart]
            if vector != NULL:
                products[i] = own[i * step + 2 * apart]
    return 0
