"""Approximate the inverse of A' diag(weights) A + ridge by an incomplete Cholesky factor.

With a weight of zero on the linking rows, this is the preconditioner of Tappenden, Richtárik and
Gondzio.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from .array cimport Arena
from .gather cimport transpose
from .lines cimport Segment, Segments, line_size, listed_lines, position_at, segment_of, value_at

cdef double DROP = 0.15  # correlations below this cost more in the factor than they save in steps
cdef double LEAST_PIVOT = 1e-3  # of a factor that is trusted
# The diagonal is raised by a share that grows until the factor exists, from more in a wide block.
cdef double TALL_SHIFT = 0.01, WIDE_SHIFT = 0.5, LARGEST_SHIFT = 20
cdef double LINKED_ONLY = 1e-8  # a column with a smaller share in its own rows is scaled by all
cdef double FULLEST_ROWS = 200  # mean entries per row beyond which no Gram matrix is sparse


cdef int factorise_incompletely(
    const Lines* columns, const double* weights, double ridge, const double* full_diagonal,
    IncompleteFactor* out,
) except -1 nogil:
    cdef Py_ssize_t j, k, slab, i, size = columns.count
    cdef Segment segment
    cdef Integers touched, place_of
    cdef Doubles correlations
    cdef double square, shift
    place_of.fill(columns.length, -1)
    out.units.resize(size)
    for j in range(size):
        square = ridge
        for slab in range(columns.n_slabs):
            segment = segment_of(columns, j, slab)
            for k in range(segment.size):
                i = position_at(columns, &segment, k)
                square += weights[i] * value_at(columns, &segment, k) ** 2
                if weights[i] > 0 and place_of[i] < 0:
                    place_of[i] = touched.size
                    touched.append(i)
        if not square > LINKED_ONLY * (full_diagonal[j] + ridge):
            square = full_diagonal[j] + ridge
        out.units[j] = 1 / sqrt(square) if square > 0 else 0
    _correlate(columns, weights, &touched, place_of.data, out)
    correlations.copy(out.values)
    shift = WIDE_SHIFT if touched.size < size else TALL_SHIFT
    while shift < LARGEST_SHIFT:
        out.pivots.fill(size, 1 + shift)
        out.values.copy(correlations)
        if _eliminate(out):
            return 0
        shift = max(1.0, 4 * shift)
    out.starts.fill(size + 1, 0)
    return out.pivots.fill(size, 1)


cdef int _correlate(
    const Lines* columns, const double* weights, Integers* touched, const int64_t* place_of,
    IncompleteFactor* out,
) except -1 nogil:
    """List the large entries below the diagonal."""
    cdef Py_ssize_t j, k, slab, i, entry, other, size = columns.count
    cdef int64_t[2] bounds = [0, size]
    cdef Segment segment, row
    cdef Arena memory
    cdef Segments table
    cdef Doubles sums
    cdef Integers found
    cdef double value, n_pairs = 0
    table.resize(touched.size + 1)
    k = transpose(columns, touched.data, touched.size, bounds, 1, &memory, table.data, 1)
    cdef Lines rows = listed_lines(table.data, touched.size, 1, size, columns.value_size, k)
    for i in range(rows.count):
        n_pairs += <double>line_size(&rows, i) ** 2
    sums.fill(size, 0)
    out.starts.fill(1, 0)
    for j in range(size):
        found.resize(0)
        for slab in range(columns.n_slabs if n_pairs <= FULLEST_ROWS * rows.n_entries else 0):
            segment = segment_of(columns, j, slab)
            for k in range(segment.size):
                i = position_at(columns, &segment, k)
                if place_of[i] < 0:
                    continue
                value, row = weights[i] * value_at(columns, &segment, k), table[place_of[i]]
                for entry in range(row.size):
                    other = position_at(&rows, &row, entry)
                    if other > j:
                        sums[other] += value * value_at(&rows, &row, entry)
                        found.append(other)
        for k in range(found.size):
            value, sums[found[k]] = sums[found[k]] * out.units[j] * out.units[found[k]], 0
            if fabs(value) >= DROP:
                out.rows.append(found[k])
                out.values.append(value)
        out.starts.append(out.rows.size)
    return 0


cdef bint _eliminate(IncompleteFactor* factor) except -1 nogil:
    cdef Py_ssize_t j, a, b, size = factor.pivots.size
    cdef Doubles column
    column.fill(size, 0)
    for j in range(size):
        if not factor.pivots[j] > LEAST_PIVOT:
            return False
        factor.pivots[j] = sqrt(factor.pivots[j])
        for a in range(factor.starts[j], factor.starts[j + 1]):
            column[factor.rows[a]] = factor.values[a] = factor.values[a] / factor.pivots[j]
        for a in range(factor.starts[j], factor.starts[j + 1]):
            factor.pivots[factor.rows[a]] -= factor.values[a] ** 2
            for b in range(factor.starts[factor.rows[a]], factor.starts[factor.rows[a] + 1]):
                factor.values[b] -= factor.values[a] * column[factor.rows[b]]
        for a in range(factor.starts[j], factor.starts[j + 1]):
            column[factor.rows[a]] = 0
    return True


cdef void solve_incompletely(IncompleteFactor* factor, double* vector) noexcept nogil:
    cdef Py_ssize_t j, a, size = factor.pivots.size
    for j in range(size):
        vector[j] *= factor.units[j]
    for j in range(size):
        vector[j] /= factor.pivots[j]
        for a in range(factor.starts[j], factor.starts[j + 1]):
            vector[factor.rows[a]] -= factor.values[a] * vector[j]
    for j in range(size - 1, -1, -1):
        for a in range(factor.starts[j], factor.starts[j + 1]):
            vector[j] -= factor.values[a] * vector[factor.rows[a]]
        vector[j] /= factor.pivots[j]
    for j in range(size):
        vector[j] *= factor.units[j]
