"""Coefficients along a path."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._estimators.selection.path import regularization_path
from ._base import Display, require_pyplot


class PathDisplay(Display):
    """Coefficients against the strength of the penalty, with the largest ones named.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The values of ``alpha`` or ``C``.
    coefs : array-like of shape (n_alphas, n_features) or (n_alphas, n_outputs, n_features)
        The coefficients at each value, dense or sparse.
    feature_names : array-like of shape (n_features,), default=None
        None means "x0", "x1" and so on.
    param_name : str, default="alpha"
        The label of the horizontal axis.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    lines_ : list of matplotlib.lines.Line2D
        One for each named feature, largest first.
    others_ : matplotlib.collections.LineCollection
        The other features that leave zero, in grey.
    """

    def __init__(
        self, alphas: Any, coefs: Any, *, feature_names: Any = None, param_name: str = "alpha"
    ) -> None:
        self.alphas, self.coefs = (
            np.asarray(alphas),
            coefs if sp.issparse(coefs) else np.asarray(coefs),
        )
        self.feature_names, self.param_name = feature_names, param_name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        alphas: Any = 100,
        eps: float | None = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        sparse: bool = False,
        **options: Any,
    ) -> "PathDisplay":
        """Compute the path of an estimator and plot it.

        Parameters
        ----------
        estimator : estimator
            Any of skcd's, fitted or not. It is not changed.
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data. The columns of a DataFrame name the lines.
        y : array-like of shape (n_samples,)
            Targets.
        alphas : int or array-like, default=100
            The values of ``alpha`` or ``C``, or how many to choose.
        eps : float, default=None
            The weakest penalty of a chosen grid, relative to the strongest.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.
        offset, strata : array-like of shape (n_samples,), default=None
            For an estimator whose ``fit`` takes them.
        sparse : bool, default=False
            Whether to hold the path sparse, as very many features need.
        **options
            Passed to :meth:`from_path`.

        Returns
        -------
        PathDisplay
        """
        require_pyplot()
        path = regularization_path(
            estimator, X, y, alphas=alphas, eps=eps, sample_weight=sample_weight, offset=offset,
            strata=strata, sparse=sparse,
        )  # fmt: skip
        if getattr(getattr(estimator, "estimator", estimator), "weak_learner", None) == "stumps":
            path.feature_names = [f"stump {j}" for j in range(path.coefs.shape[-1])]
        return cls.from_path(path, **options)

    @classmethod
    def from_path(
        cls, path: Any, *, feature_names: Any = None, ax: Any = None, **options: Any
    ) -> "PathDisplay":
        """Plot a path that has been computed.

        Parameters
        ----------
        path : sklearn.utils.Bunch
            The result of :func:`skcd.regularization_path`.
        feature_names : array-like of shape (n_features,), default=None
            Names in place of the path's own.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        **options
            Passed to :meth:`plot`.

        Returns
        -------
        PathDisplay
        """
        names = path.feature_names if feature_names is None else feature_names
        display = cls(path.alphas, path.coefs, feature_names=names, param_name=path.param_name)
        return display.plot(ax, **options)

    def plot(
        self, ax: Any = None, *, output: int | None = None, max_labels: int = 10, **style: Any
    ) -> "PathDisplay":
        """Draw the display. Features that stay at zero are left out.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        output : int, default=None
            The place of the class or output to show, where there are several.
        max_labels : int, default=10
            How many features get a colour and a name: those with the largest mean magnitude.
        **style
            Passed to matplotlib's ``plot`` for the named features.

        Returns
        -------
        self
        """
        shape = self.coefs.shape
        n_alphas, n_outputs, n_features = shape if len(shape) == 3 else (shape[0], 1, *shape[1:])
        output = 0 if output is None and n_outputs == 1 else output
        if output not in range(n_outputs):
            raise ValueError(
                f"The path has {n_outputs} classes or outputs, so output must be one of 0 to "
                f"{n_outputs - 1}, got {output!r}."
            )
        if max_labels < 0:
            raise ValueError(f"max_labels must be >= 0, got {max_labels}.")
        if n_alphas != len(self.alphas):
            raise ValueError(f"coefs has {n_alphas} rows for {len(self.alphas)} alphas.")
        names = None if self.feature_names is None else list(self.feature_names)
        if names is not None and len(names) != n_features:
            raise ValueError(f"feature_names has {len(names)} names for {n_features} coefficients.")
        rows = sp.csr_array(self.coefs.reshape((-1, n_features)), dtype=float)[output::n_outputs]
        used = np.unique(rows.indices)
        ax, curves = self._open(ax), rows[:, used].toarray().T
        from matplotlib.collections import LineCollection

        sizes = np.abs(curves).mean(axis=1)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        self._strength_axis(self.alphas, self.param_name)
        segments = [np.column_stack([self.alphas, curves[j]]) for j in order[max_labels:]]
        self.others_ = ax.add_collection(
            LineCollection(segments, colors="0.75", linewidths=0.7, zorder=1)
        )
        self.lines_ = []
        for j in order[:max_labels]:
            look = {"label": f"x{used[j]}" if names is None else str(names[used[j]])} | style
            self.lines_ += ax.plot(self.alphas, curves[j], **look)
        ax.autoscale_view()
        ax.set_ylabel("Coefficient")
        self._legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return self
