from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles
from .._models.column_hessian cimport ColumnHessian
from .._penalties.regulariser cimport Regulariser
from .samplers cimport Sampler


cdef struct RowCounts:
    # For each row, and last for a constant one: the blocks and the parts that it touches, and its
    # squared norm. For each block: its largest squared norm within one row.
    Doubles degrees, parts, squares, peaks


cdef int count_rows(
    ColumnHessian hessian, Regulariser blocks, const int64_t* parts, RowCounts* out
) except -1 nogil
cdef int reweighted_constants(
    ColumnHessian hessian, Regulariser blocks, const double* row_factors, ColumnHessian spare,
    Doubles* out,
) except -1 nogil
cdef int max_degree(
    ColumnHessian hessian, Regulariser blocks, Sampler sampler, ColumnHessian spare, Doubles* out
) except -1 nogil
cdef int row_degree(
    ColumnHessian hessian, Regulariser blocks, Sampler sampler, ColumnHessian spare, Doubles* out
) except -1 nogil
cdef int row_norm(ColumnHessian hessian, Regulariser blocks, Doubles* out) except -1 nogil
