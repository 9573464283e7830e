"""Eigenvalues of a small symmetric matrix, each to its own precision whatever the units.

LAPACK's errors are relative to the largest eigenvalue, which drowns the columns of a group that are
in smaller units. Jacobi's rotations are slower, but their errors follow the diagonal.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from scipy.linalg.cython_lapack cimport dsyev

cdef double GRADED = 1e4  # the range of a diagonal from which LAPACK would lose digits that matter
cdef double NEGLIGIBLE = 1e-15  # an entry, relative to the root of its two diagonal ones

cdef enum:
    MAX_SWEEPS = 30  # convergence is quadratic, and rarely takes ten


cdef void diagonalise(int size, double* matrix, double* values, double* work) noexcept nogil:
    """Overwrite a matrix by its eigenvectors, in rows, for values that increase.

    `work` has room for size (size + 4) numbers.
    """
    cdef int k, room = 4 * size, info
    cdef char both = b"V", upper = b"U"
    cdef double least = INFINITY, top = 0, entry
    for k in range(size):
        entry = matrix[k * (size + 1)]
        least, top = min(least, entry) if entry > 0 else least, max(top, entry)
    if top > GRADED * least:
        _jacobi(size, matrix, values, work)
    else:
        dsyev(&both, &upper, &size, matrix, &size, values, work, &room, &info)


cdef void _jacobi(Py_ssize_t size, double* vectors, double* values, double* matrix) noexcept nogil:
    cdef Py_ssize_t a, b, k, _sweep
    cdef bint has_turned
    for k in range(size * size):
        matrix[k], vectors[k] = vectors[k], k % (size + 1) == 0
    for _sweep in range(MAX_SWEEPS):
        has_turned = False
        for a in range(size):
            for b in range(a):
                has_turned |= _annihilate(size, matrix, vectors, a, b)
        if not has_turned:
            break
    for a in range(size):
        values[a] = matrix[a * (size + 1)]
    for a in range(size):
        b = a
        for k in range(a + 1, size):
            b = k if values[k] < values[b] else b
        values[a], values[b] = values[b], values[a]
        for k in range(size):
            vectors[a * size + k], vectors[b * size + k] = (
                vectors[b * size + k], vectors[a * size + k]
            )


cdef bint _annihilate(
    Py_ssize_t size, double* matrix, double* vectors, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double entry = matrix[a * size + b]
    cdef double first = matrix[a * (size + 1)], second = matrix[b * (size + 1)]
    if not fabs(entry) > NEGLIGIBLE * sqrt(fabs(first)) * sqrt(fabs(second)):
        return False
    cdef double cotangent = (second - first) / (2 * entry)  # of twice the angle
    cdef double tangent = copysign(1, cotangent) / (fabs(cotangent) + sqrt(1 + cotangent**2))
    cdef double cosine = 1 / sqrt(1 + tangent**2)
    _turn(size, vectors + a * size, vectors + b * size, cosine, tangent * cosine)
    _turn(size, matrix + a * size, matrix + b * size, cosine, tangent * cosine)
    for k in range(size):
        matrix[k * size + a], matrix[k * size + b] = matrix[a * size + k], matrix[b * size + k]
    matrix[a * size + a], matrix[b * size + b] = first - tangent * entry, second + tangent * entry
    matrix[a * size + b] = matrix[b * size + a] = 0
    return True


cdef inline void _turn(
    Py_ssize_t size, double* x, double* y, double cosine, double sine
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(size):
        x[k], y[k] = cosine * x[k] - sine * y[k], sine * x[k] + cosine * y[k]
