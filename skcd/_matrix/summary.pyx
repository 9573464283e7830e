"""All that least squares needs of tall data. After one pass, nothing depends on the samples."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._kernels.array cimport address_of
from .._kernels.dense cimport stride_for
from .._kernels.gram cimport mirror
from .design cimport Design


@cython.final
cdef class Summary:
    """From the `joint_gram` of a design's matrix with its targets.

    It measures the design too, unless the columns need a repair; then it is not `is_sound`.
    """

    def __init__(self, Design design, joint):
        cdef Py_ssize_t i, k, size = len(joint) - 1, apart = joint.strides[0] // 8
        if joint.dtype != np.float64 or joint.strides[1] != 8 or size < design.matrix.n_columns:
            raise ValueError("This is not the joint Gram matrix of this design.")
        cdef const double* raw = <double*>address_of(joint)
        cdef const double* sums = raw + size * apart
        cdef double mean
        self.n_columns, self.stride = design.matrix.n_columns, stride_for(size)
        with nogil:
            self.magnitudes.resize(size)
            for i in range(size):
                self.magnitudes[i] = raw[i * apart + i]
            self.is_sound = design.adopt(sums, self.magnitudes.data) or design.shifts is not None
            design.is_surveyed = self.is_sound
            self.gram.fill(size * self.stride, 0)
            for i in range(size):
                self.magnitudes[i] = sqrt(max(self.magnitudes[i], 0.0))
                mean = sums[i] / design.total_weight if design.fit_intercept else 0
                for k in range(i + 1):
                    self.gram[i * self.stride + k] = raw[i * apart + k] - mean * sums[k]
            mirror(self.gram.data, self.stride, 0, size)
