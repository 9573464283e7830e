"""A penalty that is known only by the value and the proximal map of each block, in Python."""

import numpy as np

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles, new_doubles, read_doubles, read_integers
from .regulariser cimport Regulariser


cdef class CustomPenalty(Regulariser):
    """Serves the methods that need no more than that, on all the blocks at once.

    `curvatures` sets the length of the proximal step by which optimality is measured. An exception
    cannot leave a kernel, so it is kept until the value is next asked for.
    """

    cdef object user
    cdef list pending
    cdef Doubles curvatures, ridges

    def __init__(self, user, starts, curvatures):
        self.user, self.pending = user, []
        read_integers(&self.starts, starts)
        read_doubles(&self.curvatures, np.where(curvatures > 0, curvatures, 1.0))
        self.n_blocks, self.size = len(curvatures), starts[len(curvatures)]
        self.widest = np.diff(starts).max()

    def twin(self):
        cdef CustomPenalty other = CustomPenalty.__new__(CustomPenalty)
        other.user, other.pending = self.user, self.pending
        other.curvatures.copy(self.curvatures)
        return other

    def nearest(self, x):
        """Return a point moved into the penalty's domain."""
        return np.concatenate([
            self._prox(block, x[self.starts[block]:self.starts[block + 1]].copy(), 1e-150)
            for block in range(self.n_blocks)
        ])

    def _prox(self, block, point, step):
        was_finite = np.isfinite(point).all()
        result = _numbers(self.user.prox(point, step, block), "prox", block)
        if result.shape != point.shape:
            raise ValueError(
                f"prox returned shape {result.shape} for a block of shape {point.shape}."
            )
        if was_finite and not np.isfinite(result).all():
            raise ValueError(f"prox returned values that are not finite, for block {block}.")
        return result

    def _value(self, block, x):
        given = self.user.value(x, block)
        value = _numbers(given, "value", block)
        if value.size != 1 or (not value.item() > -np.inf and np.isfinite(x).all()):
            raise ValueError(f"value must return one number, but gave {given!r} for block {block}.")
        return value.item()

    cdef object _copy(self, Py_ssize_t block, const double* x):
        return new_doubles(x, self.starts[block + 1] - self.starts[block])

    cdef int restrict(
        self, Regulariser whole, const int64_t* blocks, Py_ssize_t count
    ) except -1 nogil:
        self.ridges.resize(0)
        return self.cut(whole, NULL, whole.n_blocks)

    cdef int damp(self, const double* ridges) except -1 nogil:
        cdef Py_ssize_t block, j
        self.ridges.fill(self.n_blocks, INFINITY)
        for block in range(self.n_blocks):
            for j in range(self.starts[block], self.starts[block + 1]):
                self.ridges[block] = min(self.ridges[block], ridges[j])
        return 0

    cdef double ridge_of(self, Py_ssize_t block) noexcept nogil:
        return self.ridges[block] if self.ridges.size else 0

    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil:
        with gil:
            try:
                step = 1 / max(curvature + self.ridge_of(block), 1e-150)
                point = step * self._copy(block, pull)
                for k, value in enumerate(
                    point if self.pending else self._prox(block, point, step)
                ):
                    pull[k] = value
            except BaseException as error:
                self.pending.append(error)

    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil:
        with gil:
            try:
                own = self._copy(block, x)
                return self.ridge_of(block) * (own @ own) / 2 + self._value(block, own)
            except BaseException as error:
                self.pending.append(error)
                return NAN

    cdef int _raise_pending(self) except -1 nogil:
        with gil:
            if self.pending:
                raise self.pending[0]
        return 0

    cdef double value(self, const double* x) except? -1 nogil:
        cdef Py_ssize_t block
        cdef double result = 0
        for block in range(self.n_blocks):
            result += self.block_value(block, x + self.starts[block])
        self._raise_pending()
        return result

    cdef int violations(self, const double* x, const double* gradient, double* out) except -1 nogil:
        cdef Py_ssize_t block, j, first
        cdef Doubles moved
        moved.resize(self.widest)
        for block in range(self.n_blocks):
            first, out[block] = self.starts[block], 0
            for j in range(first, self.starts[block + 1]):
                moved[j - first] = self.curvatures[block] * x[j] - gradient[j]
            self.minimise(block, self.curvatures[block], moved.data, NULL)
            for j in range(first, self.starts[block + 1]):
                out[block] += (moved[j - first] - x[j]) ** 2
            out[block] = self.curvatures[block] * sqrt(out[block])
        return self._raise_pending()


cdef object _numbers(result, method, block):
    try:
        return np.asarray(result, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{method} gave {result!r} for block {block}, not numbers.") from error
