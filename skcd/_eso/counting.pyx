"""The stepsize rules that count the entries of H = Σ_j h_j a_j a_j'.

Centring only lowers a Hessian, so it is left out. A constant row counts as a last one.
"""

from libc.math cimport sqrt

from .._kernels.array cimport Integers
from .._kernels.lines cimport Lines, position_at, value_at
from .._kernels.vectors cimport peak, rescale
from .spectrum cimport WIDEST_DIAGONALISED, block_constants


cdef struct BlockRows:
    # The rows of positive weight that one block touches, and its squared norm in each.
    Integers rows
    Doubles squares


cdef int _read_block(
    ColumnHessian hessian, Regulariser blocks, Py_ssize_t block, BlockRows* out
) except -1 nogil:
    cdef const Lines* lines = &hessian.residual.columns
    cdef Py_ssize_t k, entry, i, first = blocks.starts[block], last = blocks.starts[block + 1]
    cdef double square
    if out.squares.size == 0:
        out.squares.fill(lines.length + 1, 0)
    for k in range(out.rows.size):
        out.squares[out.rows[k]] = 0
    out.rows.resize(0)
    for k in range(first * lines.n_slabs, last * lines.n_slabs):
        for entry in range(lines.segments[k].size):
            i = position_at(lines, lines.segments + k, entry)
            square = value_at(lines, lines.segments + k, entry) ** 2
            if square > 0 and _weight(hessian, i) > 0:
                if out.squares[i] == 0:
                    out.rows.append(i)
                out.squares[i] += square
    if hessian.constant:
        out.rows.append(lines.length)
        out.squares[lines.length] = (last - first) * hessian.constant**2
    return 0


cdef inline double _weight(ColumnHessian hessian, Py_ssize_t i) noexcept nogil:
    return hessian.weights[i] if hessian.weights != NULL and i < hessian.n_rows else 1


cdef int count_rows(
    ColumnHessian hessian, Regulariser blocks, const int64_t* parts, RowCounts* out
) except -1 nogil:
    """`parts`, if given, puts the blocks in runs."""
    cdef Py_ssize_t block, k, i, part
    cdef BlockRows own
    cdef Integers last_part
    out.degrees.fill(hessian.n_rows + 1, 0)
    out.parts.copy(out.degrees)
    out.squares.copy(out.degrees)
    out.peaks.fill(blocks.n_blocks, 0)
    last_part.fill(hessian.n_rows + 1, -1)
    for block in range(blocks.n_blocks):
        _read_block(hessian, blocks, block, &own)
        part = parts[block] if parts != NULL else 0
        for k in range(own.rows.size):
            i = own.rows[k]
            out.degrees[i] += 1
            out.parts[i], last_part[i] = out.parts[i] + (last_part[i] != part), part
            out.squares[i] += own.squares[i]
            out.peaks[block] = max(out.peaks[block], own.squares[i])
    return 0


cdef int reweighted_constants(
    ColumnHessian hessian, Regulariser blocks, const double* row_factors, ColumnHessian spare,
    Doubles* out,
) except -1 nogil:
    """Write the top eigenvalue of each diagonal block, with the rows weighted further."""
    cdef Py_ssize_t i
    spare.curvature.weights.resize(hessian.n_rows)
    for i in range(hessian.n_rows):
        spare.curvature.weights[i] = _weight(hessian, i) * (row_factors[i] if row_factors else 1)
    spare.update(False, hessian.constant * sqrt(row_factors[hessian.n_rows] if row_factors else 1))
    spare.bind()
    spare.follow()
    return block_constants(spare, blocks, WIDEST_DIAGONALISED, out)


cdef int _row_factors(
    ColumnHessian hessian, Regulariser blocks, Sampler sampler, Doubles* out
) except -1 nogil:
    cdef RowCounts counts
    cdef Py_ssize_t i
    count_rows(hessian, blocks, sampler.parts.or_null(), &counts)
    out.resize(counts.degrees.size)
    for i in range(out.size):
        out.data[i] = sampler.row_factor(max(1.0, counts.degrees[i]), max(1.0, counts.parts[i]))
    return 0


cdef int max_degree(
    ColumnHessian hessian, Regulariser blocks, Sampler sampler, ColumnHessian spare, Doubles* out
) except -1 nogil:
    """Richtárik and Takáč: every row counts as the fullest one."""
    cdef Py_ssize_t k, place, i, part
    cdef Doubles factors, degrees
    cdef Integers last_part
    cdef BlockRows own
    reweighted_constants(hessian, blocks, NULL, spare, out)
    if not sampler.draws_parts:
        _row_factors(hessian, blocks, sampler, &factors)
        rescale(out.size, peak(factors.size, factors.data), out.data)
        return 0
    # Only the blocks of one part ever meet.
    factors.fill(blocks.n_blocks, 1)
    degrees.resize(hessian.n_rows + 1)
    last_part.fill(hessian.n_rows + 1, -1)
    for place in range(blocks.n_blocks):
        _read_block(hessian, blocks, sampler.pool[place], &own)
        part = sampler.parts[sampler.pool[place]]
        for k in range(own.rows.size):
            i = own.rows[k]
            degrees[i], last_part[i] = degrees[i] + 1 if last_part[i] == part else 1, part
            factors[part] = max(factors[part], degrees[i])
    for k in range(blocks.n_blocks):
        out.data[k] *= factors[sampler.parts[k]]
    return 0


cdef int row_degree(
    ColumnHessian hessian, Regulariser blocks, Sampler sampler, ColumnHessian spare, Doubles* out
) except -1 nogil:
    """Fercoq and Richtárik: each row counts by its own degree."""
    cdef Doubles factors
    _row_factors(hessian, blocks, sampler, &factors)
    return reweighted_constants(hessian, blocks, factors.data, spare, out)


cdef int row_norm(ColumnHessian hessian, Regulariser blocks, Doubles* out) except -1 nogil:
    """Necoara and Clipici: safe for any set of blocks, so independent of the sampling."""
    cdef Py_ssize_t block, k
    cdef RowCounts counts
    cdef BlockRows own
    count_rows(hessian, blocks, NULL, &counts)
    out.fill(blocks.n_blocks, 0)
    for block in range(blocks.n_blocks):
        _read_block(hessian, blocks, block, &own)
        for k in range(own.rows.size):
            out.data[block] += _weight(hessian, own.rows[k]) * counts.squares[own.rows[k]]
    return 0
