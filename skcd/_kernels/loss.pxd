cdef class Loss:
    cdef double value(self, double prediction, double target) noexcept nogil
    cdef double derivative(self, double prediction, double target) noexcept nogil
    cdef double curvature(self, double prediction, double target) noexcept nogil
    cdef double slope_and_bend(self, double prediction, double target, double* bend) noexcept nogil
    cdef double conjugate(self, double slope, double target) noexcept nogil
