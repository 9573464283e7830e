"""Penalised least squares: any number of targets and penalties on one design."""

import threading
from dataclasses import replace

import numpy as np

from ..._engine.monitor import Monitor
from ..._engine.route import solver_for, summary_pays
from ..._engine.settings import Settings
from ..._losses.data_fit import SeparableFit
from ..._losses.squared import SquaredLoss
from ..._matrix.design import Design
from ..._matrix.matrix import Matrix
from ..._matrix.storage import centre_targets
from ..._matrix.summary import Summary
from ..._typing import Floats, Indices
from ..base.validation import Data
from .layout import Layout
from .penalised import Centring, PenalisedTask
from .regularisers import PenaltyFactory

_LOSS = SquaredLoss()
#: The share of each column's squares that a fold must keep, or subtraction loses too many digits.
_LEAST_KEPT = 0.25


class SharedGram:
    """The Gram matrix of all rows. A fold's is that less the one of the rows it leaves out."""

    def __init__(self, data: Data, n_fits: int, left_out: list[Indices]) -> None:
        self.X, self.n_fits = data.X, n_fits
        self._weights, self._scale = data.weights, data.weight_scale
        self._left_out, self._lock = left_out, threading.Lock()
        self._whole: Floats | None = None
        self._parts: list[Floats] = []

    def _part(self, matrix: Matrix, fold: int) -> Floats:
        rows, weights = self._left_out[fold], np.zeros(self.X.shape[0])
        weights[rows] = 1.0 if self._weights is None else self._weights[rows]
        return matrix.joint_gram(weights, self._targets)

    def _sum(self, matrix: Matrix) -> Floats:
        """If each row is left out once, and the parts are small enough to keep, add them up."""
        (n_samples, size), n_folds = self.X.shape, len(self._left_out)
        counts = np.bincount(np.concatenate(self._left_out), minlength=n_samples)
        if (counts != 1).any() or 8 * n_folds * size**2 > matrix.n_bytes:
            return matrix.joint_gram(self._weights, self._targets)
        self._parts = [self._part(matrix, fold) for fold in range(n_folds)]
        return np.sum(self._parts, axis=0)

    def joint(self, matrix: Matrix, data: Data, targets: Floats) -> Floats | None:
        """Return the joint Gram matrix of the data or a fold, if it can be had this way."""
        with self._lock:
            if self._whole is None:
                self._targets = targets
                self._whole = self._sum(matrix)
        whole, fold = self._whole, data.fold
        if fold is None:
            return whole
        if not 0 < 2 * len(self._left_out[fold]) <= len(data.y):
            return None
        joint = whole - (self._parts[fold] if self._parts else self._part(matrix, fold))
        if not (joint.diagonal() >= _LEAST_KEPT * whole.diagonal()).all():
            return None
        return joint * (self._scale / data.weight_scale)


class LeastSquares:
    """Holds the work that all solves on one matrix share. ``targets`` has one output per row."""

    def __init__(
        self,
        data: Data,
        fit_intercept: bool,
        targets: Floats,
        settings: Settings,
        n_fits: int,
        layout: Layout = Layout(),  # noqa: B008 - a tuple
        is_ridge: bool = False,
    ) -> None:
        if fit_intercept:
            self.targets, self._means = centre_targets(targets, data.weights)
        else:
            self.targets, self._means = np.ascontiguousarray(targets), np.zeros(len(targets))
        self._data, self._settings, self._layout = data, settings, layout
        matrix = data.matrix(settings.n_threads)
        self.design = Design(matrix, data.weights, fit_intercept, layout.order, layout.n_outputs)
        shared = data.shared if data.shared and data.shared.X is data.X else None
        n_fits = (shared.n_fits if shared else n_fits) * len(targets)
        is_tall = summary_pays(matrix, settings, n_fits, is_ridge)
        self._summary = self._summarise(shared) if is_tall else None

    def _summarise(self, shared: SharedGram | None) -> Summary:
        design, weights = self.design, self._data.weights
        if weights is not None and self._data.fold is None and not weights.all():
            design.surveyed()  # a Gram matrix would not show bad values in the rows it skips
        joint = (
            shared.joint(design.matrix, self._data, self.targets)
            if shared and design.shifts is None
            else None
        )
        if joint is None:
            joint = design.matrix.joint_gram(weights, self.targets)
        summary = Summary(design, joint)
        if summary.is_sound:
            return summary
        repaired = design.surveyed().matrix
        return Summary(design, repaired.joint_gram(weights, self.targets))

    def share_threads(self, n_workers: int) -> None:
        """Prepare for tasks that run side by side."""
        self._settings = replace(self._settings, n_threads=self._settings.n_threads // n_workers)
        self.design = self.design.twin(self._settings.n_threads)

    def centring(self, first: int, unit: float) -> Centring:
        means = self._means[first : first + self._layout.n_outputs]
        return Centring(means, unit * self.design.n_samples / 2)

    def task(
        self, make_penalty: PenaltyFactory, unit: float, first: int, monitor: Monitor
    ) -> PenalisedTask:
        """State ``Σ weights * (targets - X w - b)² / 2 + penalty(w)`` from one output on."""
        outputs, settings = slice(first, first + self._layout.n_outputs), self._settings
        is_alone = len(self.targets) == self._layout.n_outputs
        design, penalty = self.design if is_alone else self.design.twin(), make_penalty()
        fit = SeparableFit(_LOSS, self.targets[outputs], self._data.weights, settings.n_threads)
        solver = solver_for(
            design, fit, penalty, unit, settings, monitor, None, self._summary, first
        )
        centring = self.centring(first, unit)
        return PenalisedTask(
            solver, monitor, design, penalty, self._data.is_single, self._layout, centring
        )
