"""Inexact coordinate descent on the Lasso and its kin, with blocks too large for their Hessians.

A visit minimises ‖A t + r‖² / 2 + penalty(x + t) over one block's t, by proximal gradient steps
with Barzilai-Borwein lengths that only multiply by its columns. It ends on that problem's duality
gap, for the dual point that is a multiple of its residual.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..._kernels.array cimport Doubles
from ..._kernels.block_solves cimport BlockSolves
from ..._kernels.residuals cimport Residual
from ..._kernels.steps cimport SCRATCH_PER_COORDINATE, Prox
from ..._kernels.vectors cimport axpy, dot, dot3, peak, set_sum
from ..._penalties.regulariser cimport Regulariser, Scales

cdef int MOST_STEPS = 10_000  # in a visit; the next one goes on
cdef double LONGEST = 1.9  # a step descends while its curvature is under twice what it assumed
cdef double FLATTEST = 1e-8  # the least curvature to assume, relative to the metric


@cython.final
cdef class LargeBlocks(BlockSolves):
    """A visit ends at a gap of `additive`, plus `multiplicative` times the gap that it began at."""

    cdef Regulariser whole, own
    cdef Doubles x, gradient, metric, trial, image, scratch

    def __init__(self, Residual residual, Regulariser penalty, multiplicative, additive):
        BlockSolves.__init__(self, residual, Prox(), 0, False, None, multiplicative, additive)
        self.whole, self.own = penalty, penalty.twin()

    cdef int move(self, Py_ssize_t block) except -1 nogil:
        cdef int64_t chosen = block
        cdef Py_ssize_t first = self.sweep.starts[block], size = self.system.size
        cdef double curvature = 1, gain, total = 0, gap
        cdef int _step
        self.own.restrict(self.whole, &chosen, 1)
        self.x.assign(self.sweep.point + first, size)
        self.gradient.assign(self.sweep.seen + first, size)
        self.metric.assign(self.sweep.diagonal + first, size)
        if not self.own.takes_metric:
            self.metric.fill(size, peak(size, self.sweep.diagonal + first))
        self.image.resize(size)
        self.trial.resize(size)
        self.scratch.resize(SCRATCH_PER_COORDINATE * size)
        gap = self._gap()
        cdef double wanted = self.additive + self.multiplicative * (gap if gap < INFINITY else 0)
        for _step in range(MOST_STEPS):
            gain = self._descend(&curvature)
            total, gap = total + gain, self._gap()
            # An unpenalised coordinate leaves no dual point, and then gains must tell.
            if gap <= wanted or not gain > (gap == INFINITY) * self.multiplicative * total:
                break
        set_sum(size, self.x.data, -1, self.sweep.point + first, self.step.data)
        memcpy(self.sweep.point + first, self.x.data, size * sizeof(double))
        return 0

    cdef double _descend(self, double* curvature) except? -1 nogil:
        """Take one step, and return what it gained."""
        cdef Py_ssize_t j, size = self.system.size
        cdef double* step = self.step.data
        cdef double length, bend
        while True:
            for j in range(size):
                self.trial[j] = curvature[0] * self.metric[j] * self.x[j] - self.gradient[j]
            if self.own.takes_metric:
                self.own.minimise_scaled(
                    0, curvature[0], self.metric.data, self.trial.data, self.scratch.data
                )
            else:
                length = curvature[0] * self.metric[0]
                self.own.minimise(0, length, self.trial.data, self.scratch.data)
            set_sum(size, self.trial.data, -1, self.x.data, step)
            length = dot3(size, step, step, self.metric.data)
            self.system.multiply(step, self.image.data)
            self.count_products(1)
            bend = dot(size, step, self.image.data)
            if not (length > 0 and bend > LONGEST * curvature[0] * length):
                break
            curvature[0] = bend / length
        cdef double gain = -self.own.change(self.x.data, self.trial.data)
        gain -= dot(size, self.gradient.data, step) + bend / 2
        curvature[0] = max(bend / (length + 1e-300), FLATTEST)
        axpy(size, 1, self.image.data, self.gradient.data)
        self.x.swap(self.trial)
        return gain

    cdef double _gap(self) except? -1 nogil:
        cdef Scales scales = self.own.dual_scales(self.gradient.data)
        cdef double scale = scales.needed
        if scale == 0:
            return INFINITY
        return (
            (1 - scale) ** 2 * self.ceiling + self.own.value(self.x.data)
            + self.own.conjugate(self.gradient.data, scale)
            + scale * dot(self.x.size, self.gradient.data, self.x.data)
        )
