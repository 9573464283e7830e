from .._kernels.array cimport Doubles


cdef struct Point:
    # Coefficients, with all that one pass over the data says about them: the derivatives of the
    # loss in the predictions, and those of the loss and any linear term in the coefficients.
    Doubles coef, intercepts, predictions, slopes, gradient
    double loss, bound
    # If it was solved ahead: what was spent on it, and its strength over that of its batch's first.
    double passes, weakening
    bint has_predictions
    # Whether a method has left the loss and its slopes too, at the best intercepts.
    bint has_slopes
    # Whether the gradient is only a bound on the size of those entries that a screen has passed.
    bint is_screened


cdef extern from "<utility>" namespace "std" nogil:
    void swap[T](T&, T&)
