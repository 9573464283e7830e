"""Lets the kernels call a penalty that is written in Python."""

import numpy as np

from libc.math cimport NAN

from .._kernels.steps cimport Prox


cdef class PythonProx(Prox):
    """A subclass has `starts`, `prox_of(block, point, step)` and `value_of(block, x)`.

    An exception cannot leave a kernel, so it is kept until `raise_pending` is called.
    """

    cdef object pending

    def raise_pending(self):
        error, self.pending = self.pending, None
        if error is not None:
            raise error

    cdef copy_of(self, Py_ssize_t block, const double* x):
        cdef Py_ssize_t k, size = self.starts[block + 1] - self.starts[block]
        return np.array([x[k] for k in range(size)])

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        with gil:
            try:
                step = 1 / max(curvature, 1e-150)
                point = step * self.copy_of(block, pull)
                result = point if self.pending else self.prox_of(block, point, step)
                for k, value in enumerate(result):
                    pull[k] = value
            except BaseException as error:
                self.pending = error

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        with gil:
            try:
                return self.value_of(block, self.copy_of(block, x))
            except BaseException as error:
                self.pending = self.pending or error
                return NAN
