"""The degrees of freedom of a solution: the trace of H (H + P)⁻¹ on the coordinates that are free.

P is the penalty's Hessian and H the loss's, which is taken to be diagonal, with the same curvature
in every sample. Where P is zero, as under an L1 norm, the result is a count whatever H is.
"""

from libc.math cimport fabs, log, sqrt

from .._kernels.array cimport Doubles
from .._kernels.vectors cimport total
from .._losses.data_fit cimport Curvature
from .._penalties.regulariser cimport Face, first_of

# At the strength where a column joins, it may have this share of the largest one's effect.
cdef double ROUNDING = 1e-8


cdef int count_freedom(Problem problem, Point* point, Freedom* out) except -1 nogil:
    cdef Py_ssize_t block, j, n_active = 0
    cdef const double* x = point.coef.data
    cdef const double* squares = problem.design.squares.data
    cdef double bend = _mean_curvature(problem, point), least = 0, own, kept, radial, left, sum_
    cdef Face face
    problem.penalty.face(x, &face)
    for j in range(problem.design.size):
        least = max(least, ROUNDING * fabs(x[j]) * sqrt(squares[j]))
    out.degrees = 0
    for block in range(problem.penalty.n_blocks):
        kept, radial, left = 0, 0, 1
        for j in range(first_of(problem.penalty, block), first_of(problem.penalty, block + 1)):
            if face.lower[j] < face.upper[j] and fabs(x[j]) * sqrt(squares[j]) > least:
                own = max(bend * squares[j], 1e-300)
                sum_ = own + face.curvature[j]
                kept += own / sum_
                if face.bend.size:  # a norm is straight along its radius: Sherman and Morrison
                    radial += face.bend[j] ** 2 / sum_ * own / sum_
                    left -= face.bend[j] ** 2 / sum_
        out.degrees += kept + radial / max(max(left, radial), 1e-300)
        n_active += kept > 0
    out.choice = n_active * log(problem.penalty.n_blocks)
    return 0


cdef double _mean_curvature(Problem problem, Point* point) except? -1 nogil:
    cdef Curvature curvature
    cdef Doubles slopes
    if problem.fit.quadratic:
        return 1
    slopes.resize(problem.design.n_rows)
    problem.fit.evaluate(point.predictions.data, slopes.data, &curvature)
    cdef double weight = problem.design.total_weight * problem.design.n_outputs
    return total(curvature.weights.size, curvature.weights.data) / weight
