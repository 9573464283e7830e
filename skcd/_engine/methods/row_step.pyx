"""The Newton step on the face of a group penalty, from a system with one unknown for each row.

On wide data the groups in use have many more columns than there are rows, and passes crawl along
what those columns have in common. With B the root of the loss's Hessian, and C C' the inverse of
the penalty's, let Z = B C and v = C' gradient. By Woodbury's identity the step is

    -C (v - Z' (I + Z Z')⁻¹ Z v).

A group's Hessian is D - r r', so its C is D^(-1/2) (I + κ a a') with a = D^(-1/2) r.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..._kernels.dense cimport Panel, add_product, stride_for
from ..._kernels.gram cimport mirror
from ..._kernels.lines cimport line_axpy
from ..._kernels.vectors cimport axpy, clip, dot, rescale
from ..._models.iterate cimport Iterate
from .. cimport costs

# Of a column's own curvature, and of a group's along its radius: the identity squares its inverse.
cdef double LEAST_CURVATURE = 1e-6


@cython.final
cdef class RowStep(FaceStep):
    """For one output, and an iterate on a `ColumnHessian`."""

    def __init__(self, Iterate iterate):
        FaceStep.__init__(self, iterate)
        self.hessian = iterate.model

    cdef double survey(self) except -1 nogil:
        cdef Py_ssize_t j
        if self.hessian.curvature.flat.size or not costs.row_steps_pay(
            self.design.n_rows, self.iterate.size
        ):
            return INFINITY
        self.iterate.penalty.face(self.iterate.x.data, &self.face)
        self.places.resize(0)
        for j in range(self.iterate.size):
            if self.face.lower[j] < self.face.upper[j] and self.hessian.diagonal[j] > 0:
                self.places.append(j)
        return costs.row_step_cost(self.design.n_rows, self.places.size)

    cdef double step(self, double loss, double null_loss) except -1 nogil:
        cdef Py_ssize_t j, k, n = self.design.n_rows, size = self.places.size
        cdef Py_ssize_t stride = stride_for(n + 1)
        _write_rows(self, stride)
        _stretch_radii(self, self.rows.data, stride)
        self.system.fill((n + 1) * stride, 0)
        add_product(
            Panel(self.rows.data, 8, n + 1, size, 1, stride, 0, 0), self.rows.data, stride, n + 1,
            self.system.data, stride, 1, 0,
        )
        mirror(self.system.data, stride, 0, n)
        for k in range(n):
            self.system[k * stride + k] += 1
        if size == 0 or not self.factor.set(self.system.data, stride, n):
            return 0
        cdef double* solution = self.system.data + n * stride
        self.factor.solve(solution)
        for k in range(size):
            self.direction[k] = dot(n, &self.rows[k * stride], solution) - self.rows[k * stride + n]
        _stretch_radii(self, self.direction.data, 1)
        self.trial.copy(self.iterate.x)
        for k in range(size):
            j = self.places[k]
            self.trial[j] = clip(
                self.trial[j] + self.scales[k] * self.direction[k], self.face.lower[j],
                self.face.upper[j],
            )
        return self.approach_trial()


cdef int _write_rows(RowStep self, Py_ssize_t stride) except -1 nogil:
    """As they would be without the radii."""
    cdef Py_ssize_t j, k, n = self.design.n_rows, size = self.places.size
    cdef double* row
    self.roots.fill(n, 1)
    self.hessian.apply_root(self.roots.data)
    cdef double weight = dot(n, self.roots.data, self.roots.data)
    self.direction.resize(self.iterate.size)
    self.iterate.gradient(self.direction.data)
    self.rows.fill(size * stride, 0)
    self.scales.resize(size)
    self.radii.resize(size)
    for k in range(size):
        j, row = self.places[k], self.rows.data + k * stride
        self.scales[k] = 1 / sqrt(
            max(self.face.curvature[j], LEAST_CURVATURE * self.hessian.diagonal[j])
        )
        self.radii[k] = self.scales[k] * self.face.bend[j] if self.face.bend.size else 0
        line_axpy(&self.hessian.residual.columns, j, self.scales[k], self.roots.data, row)
        if self.hessian.residual.intercepts.size:
            axpy(n, -dot(n, self.roots.data, row) / weight, self.roots.data, row)
        row[n] = self.scales[k] * (self.direction[j] + self.face.slope[j])
    return 0


cdef int _stretch_radii(RowStep self, double* rows, Py_ssize_t width) except -1 nogil:
    """Multiply each group's rows by I + κ a a'."""
    cdef Py_ssize_t k, first, last = 0, block = 0, size = self.places.size
    cdef double square, rest, share = 1 - max(self.straightness, LEAST_CURVATURE)
    self.work.resize(width)
    while last < size:
        first, square, block = last, 0, block + 1
        memset(self.work.data, 0, width * sizeof(double))
        while last < size and self.places[last] < self.iterate.penalty.starts[block]:
            square += self.radii[last] ** 2
            axpy(width, self.radii[last], rows + last * width, self.work.data)
            last += 1
        rest = sqrt(1 - share * square)
        rescale(width * (last > first), share / (rest * (1 + rest)), self.work.data)
        for k in range(first, last):
            axpy(width, self.radii[k], self.work.data, rows + k * width)
    return 0
