"""The speed-up from updating several blocks at once."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._estimators.base.estimator import LinearEstimator
from .._typing import MatrixLike
from ..theory import predicted_speedup
from ._base import GUIDE, Display, join_label, require_pyplot


class SpeedupDisplay(Display):
    """How many times fewer iterations τ blocks at a time need than one block at a time.

    Parameters
    ----------
    taus : array-like of shape (n_taus,)
        The numbers of blocks updated per iteration.
    predicted : array-like of shape (n_taus,)
        The speed-ups in theory.
    measured : array-like of shape (n_taus,), default=None
        The speed-ups of real fits.
    name : str, default=None
        The label in the legend.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    lines_ : list of matplotlib.lines.Line2D
        The prediction, and then the measurements if there are any.
    """

    def __init__(
        self, taus: Any, predicted: Any, *, measured: Any = None, name: str | None = None
    ) -> None:
        self.taus, self.predicted = np.asarray(taus), np.asarray(predicted)
        self.measured, self.name = measured, name

    @classmethod
    def from_data(
        cls,
        A: MatrixLike,
        taus: Any,
        *,
        eso: str = "spectral",
        name: str | None = None,
        ax: Any = None,
        **options: Any,
    ) -> "SpeedupDisplay":
        """Plot the speed-up that theory predicts for a matrix, without a fit.

        Parameters
        ----------
        A : {array-like, sparse matrix} of shape (n_rows, n_coordinates)
            The matrix.
        taus : list of int
            The numbers of blocks updated per iteration.
        eso : str, default="spectral"
            The stepsize rule.
        name : str, default=None
            The label in the legend. None means the rule.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        **options
            Passed to :func:`skcd.theory.predicted_speedup`.

        Returns
        -------
        SpeedupDisplay
        """
        require_pyplot()
        return cls(taus, predicted_speedup(A, taus, eso=eso, **options), name=name or eso).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        taus: Any,
        *,
        sample_weight: Any = None,
        name: str | None = None,
        ax: Any = None,
        **style: Any,
    ) -> "SpeedupDisplay":
        """Fit at τ = 1 and at each τ, and plot the speed-up beside what the stepsizes predict.

        The prediction is ``τ / β`` for PCDM and ``τ / √β`` for APPROX, with the β of ``plan_``.

        Parameters
        ----------
        estimator : estimator
            One of skcd's, with the setting of the theory: ``solver="pcdm"`` or ``"approx"``,
            ``sampling="nice"`` and ``working_set=False``. It is not changed.
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data.
        y : array-like of shape (n_samples,)
            Targets.
        taus : list of int
            The numbers of blocks updated per iteration.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.
        name : str, default=None
            The label in the legend. None means the solver.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        SpeedupDisplay
        """
        require_pyplot()
        if not isinstance(estimator, LinearEstimator):
            raise ValueError(
                "estimator must be one of skcd's convex models, such as ParallelLasso(), but got "
                f"{estimator!r}."
            )
        params = estimator.get_params()
        power = {"pcdm": 1.0, "approx": 0.5}.get(params["solver"])
        if power is None or params["sampling"] != "nice" or params["working_set"]:
            raise ValueError(
                "A speed-up is measured with solver='pcdm' or 'approx', sampling='nice' and "
                "working_set=False. Set them on the estimator."
            )
        if np.ndim(taus) != 1 or len(taus) == 0:
            raise ValueError(f"taus must be a list of counts >= 1, got {taus!r}.")
        iterations, rates = {}, {}
        for tau in dict.fromkeys([1, *taus]):
            model = clone(estimator).set_params(tau=tau).fit(X, y, sample_weight)
            iterations[tau] = max(model.history_["passes"].max(), 1) / model.plan_.tau
            rates[tau] = model.plan_.tau / model.plan_.beta**power
        predicted = [rates[tau] / rates[1] for tau in taus]
        measured = np.array([iterations[1] / iterations[tau] for tau in taus])
        display = cls(taus, predicted, measured=measured, name=name or params["solver"])
        return display.plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> "SpeedupDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        self
        """
        ax, order = self._open(ax), np.argsort(self.taus)
        taus = self.taus[order]
        if "ideal" not in ax.get_legend_handles_labels()[1]:
            ax.plot(taus, taus, label="ideal", **GUIDE)
        look = {"label": join_label(self.name, "predicted")} | style
        self.lines_ = ax.plot(taus, self.predicted[order], **look)
        if self.measured is not None:
            look = {"marker": "o", "linestyle": "none", "color": self.lines_[0].get_color()}
            look["label"] = join_label(self.name, "measured")
            self.lines_ += ax.plot(taus, np.asarray(self.measured)[order], **look)
        for set_scale, axis in ((ax.set_xscale, ax.xaxis), (ax.set_yscale, ax.yaxis)):
            set_scale("log", base=2)
            axis.set_major_formatter("{x:g}")
        ax.set(xlabel="τ, blocks per iteration", ylabel="Speed-up in iterations")
        self._legend()
        return self
