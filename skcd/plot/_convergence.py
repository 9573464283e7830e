"""The progress of a fit."""

from typing import Any

import numpy as np

from ._base import GUIDE, Display, fitted_step, innermost, join_label


class ConvergenceDisplay(Display):
    """The progress of a fit, with one line for each problem that it solved.

    Parameters
    ----------
    history : dict of ndarray
        The ``history_`` of an estimator.
    tol : float, default=None
        The relative gap that was asked for, drawn as a level line.
    name : str, default=None
        The label in the legend.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    lines_ : list of matplotlib.lines.Line2D
        One for each problem.
    """

    def __init__(self, history: Any, *, tol: float | None = None, name: str | None = None) -> None:
        self.history, self.tol, self.name = history, tol, name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, name: str | None = None, ax: Any = None, **options: Any
    ) -> "ConvergenceDisplay":
        """Plot the history of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            One of skcd's, or a pipeline that ends in one. A search shows its final fit.
        name : str, default=None
            The label in the legend. None means the name of the class.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        **options
            Passed to :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
        """
        model = fitted_step(estimator, "history_", "one of skcd's estimators")
        tol = getattr(innermost(model), "tol", None)
        return cls(model.history_, tol=tol, name=name or type(model).__name__).plot(ax, **options)

    def plot(
        self, ax: Any = None, *, x: str = "passes", y: str = "auto", **style: Any
    ) -> "ConvergenceDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        x : {"passes", "seconds"}, default="passes"
            The measure of work.
        y : {"auto", "gap", "objective", "working_set"}, default="auto"
            The gap is relative to the objective, as ``tol`` is, and is drawn no lower than
            rounding level. "auto" means the gap, or the objective for a fit that has no gap.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        self
        """
        history = {key: np.asarray(self.history[key]) for key in self.history}
        x_labels = {"passes": "Passes over the data", "seconds": "Seconds"}
        y_labels = {
            "gap": "Duality gap / objective",
            "objective": "Objective",
            "working_set": "Size of the working set",
        }
        has_gap = not np.isnan(history["gap"]).all()
        if y == "auto":
            y = "gap" if has_gap else "objective"
        for name, value, known in (("x", x, [*x_labels]), ("y", y, ["auto", *y_labels])):
            if value not in known:
                raise ValueError(f"{name} must be one of {known}, got {value!r}.")
        if y == "gap" and not has_gap:
            raise ValueError("This fit has no duality gap. Use y='objective'.")
        ax, values = self._open(ax), history[y]
        if y == "gap":
            sizes = np.abs(history["objective"])
            values = np.maximum(values / np.where(sizes > 0, sizes, 1), np.finfo(float).eps)
            ax.set_yscale("log")
        problems = history.get("problem", np.zeros(len(values), dtype=int))
        self.lines_ = []
        for problem in np.unique(problems):
            label = join_label(self.name, f"problem {problem}" if problems.any() else None)
            own, look = problems == problem, {"marker": ".", "label": label} | style
            self.lines_ += ax.plot(history[x][own], values[own], **look)
        if y == "gap" and self.tol:
            label = f"tol = {self.tol:g}"
            if label not in ax.get_legend_handles_labels()[1]:
                ax.axhline(self.tol, label=label, **GUIDE)
        ax.set(xlabel=x_labels[x], ylabel=y_labels[y])
        self._legend()
        return self
