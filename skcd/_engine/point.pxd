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
    # Unless this is 0, it is the edition of a screen, and the gradient is only a bound on the size
    # of the entries which that has passed.
    Py_ssize_t screening


cdef extern from "<utility>" namespace "std" nogil:
    void swap[T](T&, T&)
