"""Losses of the form max over v in a set Q of v · predictions - conjugate(v), and their smoothings.

The conjugate grows in proportion to v.
"""

from .._kernels.array cimport doubles_of
from .._kernels.vectors cimport dot, set_sum


cdef class NonSmoothFit:
    """Without targets, it waits for `load`."""

    def __init__(self, targets, weights):
        self.owner = targets, weights
        if targets is not None:
            n = len(targets)
            self.load(doubles_of(targets, n), doubles_of(weights, n), n)

    def twin(self):
        """Return the same loss, for other samples."""
        raise NotImplementedError

    def publish(self):
        """From now on, smooth as Fercoq and Richtárik do, and never around a centre."""
        self.is_published = True

    def fixed(self, double smoothing):
        """Return the published smoothing, as a loss in its own right."""
        self.publish()
        self.smooth(smoothing, NULL)
        self.smoothed.owner = self.owner
        return self.smoothed

    def value(self, predictions):
        return self.exact(doubles_of(predictions, self.size))

    cdef void load(self, const double* targets, const double* weights, Py_ssize_t n) noexcept nogil:
        self.targets, self.weights, self.size = targets, weights, n

    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil:
        """Subtract smoothing ‖v - centre‖² / 2 within the maximum. A centre moves the targets."""
        cdef Py_ssize_t i
        if centre == NULL or self.is_published:
            self.smoothed.load(self.targets, self.weights, self.size)
            return 0
        self.moved_targets.resize(self.size)
        for i in range(self.size):
            self.moved_targets[i] = self.targets[i] - smoothing * centre[i] / (
                max(weight_of(self, i), 1e-300) if self.is_sum else 1
            )
        self.smoothed.load(self.moved_targets.data, self.weights, self.size)
        return 0

    cdef double exact(self, const double* predictions) noexcept nogil:
        """The loss itself."""

    cdef double conjugate(self, const double* slopes) noexcept nogil:
        return dot(self.size, slopes, self.targets)

    cdef void excesses(
        self, const double* predictions, const double* slopes, double* out
    ) noexcept nogil:
        """Write the predictions less the conjugate's gradient: how far each is from its kink."""
        set_sum(self.size, predictions, -1, self.targets, out)

    cdef double feasible(self, const double* slopes) noexcept nogil:
        """The largest factor, up to one, that puts the slopes in Q."""

    cdef void room(self, const double* slopes, double* out) noexcept nogil:
        """Write weights that say how freely each slope can move within Q."""

    cdef void middle(self, double* out) noexcept nogil:
        """Write slopes that have room on every side."""

    cdef double steepness(self) noexcept nogil:
        """How fast the loss typically grows as all predictions move."""

    cdef double diameter(self) noexcept nogil:
        """The D for which the published smoothing is within smoothing * D of the loss."""

    cdef double first_smoothing(self, const double* predictions, Py_ssize_t n) noexcept nogil:
        """A smoothing that rounds the loss off on the scale of the first n residuals."""

    cdef void sides(
        self, const double* predictions, double level, int8_t* pieces, double* firmness
    ) noexcept nogil:
        """Write a small integer for the linear piece that each row is on, and how firmly.

        Rows on pieces 1 and 2 add up linearly, and those on piece 0 contribute nothing. `level` is
        the loss's value, or an estimate of it.
        """

    cdef double best_shift(self, const double* predictions) except? -1 nogil:
        """The middle of the constants that, added to each prediction, minimise the loss."""
        return 0
