from libc.stdint cimport int64_t

from .array cimport Doubles
from .residuals cimport Residual
from .sample_loss cimport SampleLoss


cdef enum:
    TALLY_WIDTH = 16  # wide enough that slabs share no cache line


cdef class LossResidual(Residual):
    cdef SampleLoss loss
    cdef Doubles start, sample_weights
    cdef const double* targets

    cdef void forget(self) noexcept nogil


cdef class LogSumExpResidual(LossResidual):
    cdef Doubles tallies, masses, slopes
    cdef double smoothing
    cdef bint two_sided
    cdef const int64_t* bounds
