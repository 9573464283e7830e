"""Top eigenvalues: of each diagonal block of a Hessian, and of the whole by Lanczos's method."""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libcpp.algorithm cimport copy_n

from .._kernels.eigen cimport diagonalise
from .._kernels.lines cimport parts_for
from .._kernels.random cimport normal
from .._kernels.team cimport cut, team_for
from .._kernels.vectors cimport axpy, count_nonzero, dot, dot3, peak, pick
from .._matrix.matrix cimport find_places, ids_of

cdef double EXHAUSTED = 1e-8  # a new direction this short means that the space is spanned
cdef double MARGIN = 1.02  # on an eigenvalue that is seen from below
# The least eigenvalue, relative to its columns' own curvature, which keeps rounding errors from
# running away along collinear ones.
cdef double COLLINEAR = 1e-13
cdef double EIGEN_COST = 100  # for each entry of a small matrix

cdef enum:
    BLOCK_STEPS = 30  # of Lanczos's method on a block that is too wide to diagonalise


cdef int estimate_spectrum(
    Model hessian, Integers* chosen, const double* scaling, Py_ssize_t n_steps, Random* random,
    Spectrum* out,
) except -1 nogil:
    """Run on some coordinates of a bound Hessian, each multiplied by its entry of `scaling`."""
    cdef Py_ssize_t j, k, step, count = 0, size = chosen.size
    cdef Doubles basis, vector, state, small, values
    cdef double norm, top = 0
    n_steps = min(n_steps, size)
    basis.resize(n_steps * size)
    vector.resize(size)
    values.fill(2 * n_steps, 0)
    out.vector.fill(hessian.size, 0)
    for j in range(size):  # dominant directions tend to have one sign, so the start leans that way
        vector[j] = 1 + normal(random)
    norm = sqrt(dot(size, vector.data, vector.data))
    for step in range(n_steps):
        values[n_steps + step], count = norm, step + 1
        for j in range(size):
            basis[step * size + j] = vector[j] / norm
            out.vector[chosen.data[j]] = scaling[j] * basis[step * size + j]
        state.fill(hessian.state_size, 0)
        hessian.add_state(out.vector.data, state.data)
        if size == hessian.size:
            hessian.product(state.data, vector.data)
        for j in range(size):
            if size < hessian.size:
                vector[j] = hessian.partial(chosen.data[j], state.data)
            vector[j] *= scaling[j]
        values[step] = dot(size, vector.data, &basis[step * size])
        for k in range(2 * count):
            j = k % count * size
            axpy(size, -dot(size, &basis[j], vector.data), &basis[j], vector.data)
        norm, top = sqrt(dot(size, vector.data, vector.data)), max(top, values[step])
        if not norm > EXHAUSTED * top:
            break
    small.fill(count * count, 0)
    for k in range(count):
        small[k * count + k] = values[k]
        if k:
            small[k * count + k - 1] = small[(k - 1) * count + k] = values[n_steps + k]
    values.resize((5 + count) * count)
    diagonalise(count, small.data, values.data, values.data + count)
    out.largest, out.second = max(1.0, values[count - 1]), max(1.0, values[max(0, count - 2)])
    vector.fill(size, 0)
    for k in range(count):
        axpy(size, small[(count - 1) * count + k], &basis[k * size], vector.data)
    for j in range(size):
        out.vector[chosen.data[j]] = scaling[j] * vector[j]
    return 0


cdef bint is_isotropic(Model hessian, Regulariser blocks) noexcept nogil:
    """Whether each block of the Hessian is a multiple of the identity."""
    return blocks.widest == 1 or (
        hessian.is_shared and blocks.widest == hessian.submatrix.design.n_outputs
    )


cdef int block_constants(
    Model hessian, Regulariser blocks, Py_ssize_t widest, Doubles* out
) except -1 nogil:
    """Write each block's top eigenvalue. Blocks up to `widest` are diagonalised in `blocks`."""
    cdef Py_ssize_t part, block, j, size, count = blocks.n_blocks
    cdef Integers* offsets = &hessian.blocks.offsets
    cdef Doubles work, scaling
    cdef Integers chosen
    cdef Spectrum spectrum
    cdef Random random = 0
    cdef double top
    out.resize(count)
    if is_isotropic(hessian, blocks) and not hessian.blocks.are_read:
        pick(count, hessian.diagonal.data, blocks.starts.data, out.data)
        return 0
    cdef Integers old_offsets, pending
    old_offsets.swap(offsets[0])
    offsets.fill(1, 0)
    for block in range(count):
        size = blocks.starts[block + 1] - blocks.starts[block]
        offsets.append(offsets.data[block] + size * size * (size <= widest))
        if size > widest:
            chosen.resize(size)
            for j in range(size):
                chosen[j] = blocks.starts[block] + j
            top = peak(size, &hessian.diagonal[blocks.starts[block]])
            scaling.fill(size, 1 / sqrt(top) if top > 0 else 0)
            estimate_spectrum(hessian, &chosen, scaling.data, BLOCK_STEPS, &random, &spectrum)
            out.data[block] = MARGIN * spectrum.largest * top
    _carry_over(hessian, blocks, &old_offsets, out.data, &pending)
    cdef int n_parts = parts_for(
        (EIGEN_COST * offsets.data[count] + hessian.residual.columns.n_entries) * pending.size
        / max(count, 1),
        hessian.submatrix.design.matrix.n_threads,
    )
    size = hessian.state_size + (min(widest, blocks.widest) + 4) ** 2
    work.fill(n_parts * size, 0)
    for part in prange(n_parts, num_threads=team_for(n_parts)):
        for j in range(cut(pending.size, part, n_parts), cut(pending.size, part + 1, n_parts)):
            out.data[pending[j]] = _diagonalise_block(
                hessian, blocks, pending[j], work.data + part * size
            )
    return 0


cdef int _carry_over(
    Model hessian, Regulariser blocks, Integers* old_offsets, double* tops, Integers* pending
) except -1 nogil:
    """Keep the blocks of least squares that the last working set had too, and list the others."""
    cdef Py_ssize_t block, first, size, room, old, count = blocks.n_blocks
    cdef Integers ids, places
    cdef Doubles vectors, values
    cdef const int64_t* offsets = hessian.blocks.offsets.data
    ids.resize(count)
    for block in range(count):
        ids[block] = hessian.submatrix.ids[blocks.starts[block]]
    cdef bint lasts = hessian.is_shared and (blocks.is_even() or not hessian.blocks.hold_ridges)
    if not (lasts and hessian.version == hessian.blocks.version):
        hessian.blocks.ids.resize(0)
        hessian.blocks.vectors.release()
    find_places(ids_of(&ids), ids_of(&hessian.blocks.ids), &places)
    vectors.resize(offsets[count])
    values.resize(hessian.size)
    for block in range(count):
        first, old, room = blocks.starts[block], places[block], offsets[block + 1] - offsets[block]
        size = blocks.starts[block + 1] - first
        if room == 0:
            continue
        # What stands in for an empty column depends on the penalty.
        if old < 0 or old_offsets[0][old + 1] - old_offsets[0][old] != room or (
            count_nonzero(size, &hessian.diagonal[first]) < size
        ):
            pending.append(block)
            continue
        copy_n(&hessian.blocks.vectors[old_offsets[0][old]], room, &vectors[offsets[block]])
        copy_n(&hessian.blocks.values[hessian.blocks.starts[old]], size, &values[first])
        tops[block] = values[first + size - 1]
    hessian.blocks.vectors.swap(vectors)
    hessian.blocks.values.swap(values)
    hessian.blocks.ids.swap(ids)
    hessian.blocks.version = hessian.version if lasts else -1
    return hessian.blocks.starts.copy(blocks.starts)


cdef double _diagonalise_block(
    Model hessian, Regulariser blocks, Py_ssize_t block, double* work
) noexcept nogil:
    cdef Py_ssize_t k, first = blocks.starts[block], size = blocks.starts[block + 1] - first
    cdef double* vectors = &hessian.blocks.vectors[hessian.blocks.offsets[block]]
    cdef double* values = &hessian.blocks.values[first]
    cdef double* diagonal = work + hessian.state_size
    cdef double floor, ridge = blocks.ridge_of(block)
    hessian.fill_block(first, size, work, vectors)
    for k in range(size):
        diagonal[k] = blocks.ridge_at(first + k) - ridge if hessian.blocks.hold_ridges else 0
        vectors[k * (size + 1)] += diagonal[k]
        diagonal[k] += hessian.diagonal[first + k]
    cdef double largest = peak(size, diagonal)
    for k in range(size):
        if diagonal[k] + blocks.ridge_at(first + k) == 0:  # an empty column must stay at rest
            vectors[k * (size + 1)] = diagonal[k] = largest
    diagonalise(size, vectors, values, diagonal + size)
    for k in range(size):
        floor = COLLINEAR * dot3(size, vectors + k * size, vectors + k * size, diagonal)
        values[k] = max(values[k], floor)
    return values[size - 1]
