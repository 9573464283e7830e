"""Plots in the style of scikit-learn's displays. They need matplotlib, which is optional."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ._estimators.path import regularization_path, require_skcd
from ._typing import Floats, MatrixLike
from .theory import predicted_speedup

__all__ = ["CVDisplay", "ConvergenceDisplay", "PathDisplay", "SpeedupDisplay"]

_GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": ":", "linewidth": 1.2}


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("skcd.plot needs matplotlib: pip install matplotlib") from error
    return plt


def _fitted(estimator: Any, attribute: str, wanted: str) -> Any:
    """Return a fitted estimator, or the last step of a pipeline, if it has the attribute."""
    while hasattr(estimator, "steps"):
        estimator = estimator[-1]
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise ValueError(f"{type(estimator).__name__} has no {attribute}. Pass {wanted}.")
    return estimator


def _label(*parts: str | None) -> str | None:
    return ", ".join(filter(None, parts)) or None


class _Display:
    def _open(self, ax: Any) -> Any:
        self.ax_ = _pyplot().subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_

    def _legend(self, **options: Any) -> None:
        if self.ax_.get_legend_handles_labels()[0]:
            self.ax_.legend(**options)

    def _strength_axis(self, values: Floats, name: str) -> None:
        positive = values[values > 0]
        if len(positive) == len(values):
            self.ax_.set_xscale("log")
        elif len(positive):  # a logarithmic axis would drop the unpenalised fit
            self.ax_.set_xscale("symlog", linthresh=positive.min())
        self.ax_.set_xlabel(name)


class ConvergenceDisplay(_Display):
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
        model = _fitted(estimator, "history_", "one of skcd's estimators")
        tol = getattr(model, "best_estimator_", model).tol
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
            label = _label(self.name, f"problem {problem}" if problems.any() else None)
            own, look = problems == problem, {"marker": ".", "label": label} | style
            self.lines_ += ax.plot(history[x][own], values[own], **look)
        if y == "gap" and self.tol:
            label = f"tol = {self.tol:g}"
            if label not in ax.get_legend_handles_labels()[1]:
                ax.axhline(self.tol, label=label, **_GUIDE)
        ax.set(xlabel=x_labels[x], ylabel=y_labels[y])
        self._legend()
        return self


class PathDisplay(_Display):
    """Coefficients against the strength of the penalty, with the largest ones named.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The values of ``alpha`` or ``C``.
    coefs : array-like of shape (n_alphas, n_features) or (n_alphas, n_outputs, n_features)
        The coefficients at each value.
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
        self.alphas, self.coefs = np.asarray(alphas), np.asarray(coefs)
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
        **options
            Passed to :meth:`from_path`.

        Returns
        -------
        PathDisplay
        """
        _pyplot()
        path = regularization_path(
            estimator, X, y, alphas=alphas, eps=eps, sample_weight=sample_weight
        )
        if getattr(estimator, "weak_learner", None) == "stumps":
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
        coefs = self.coefs if self.coefs.ndim == 3 else self.coefs[:, None]
        n_alphas, n_outputs, n_features = coefs.shape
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
        ax, curves = self._open(ax), coefs[:, output].T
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
            look = {"label": f"x{j}" if names is None else str(names[j])} | style
            self.lines_ += ax.plot(self.alphas, curves[j], **look)
        ax.autoscale_view()
        ax.set_ylabel("Coefficient")
        self._legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return self


class CVDisplay(_Display):
    """The mean test score against the strength of the penalty, within one standard error.

    Parameters
    ----------
    cv_results : dict or DataFrame
        The ``cv_results_`` of a search.
    best_index : int, default=None
        The row to mark as chosen.
    score_name : str, default="Score"
        The label of the vertical axis.
    negate_score : bool, default=False
        Whether to show minus the score, which is an error.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    lines_ : list of matplotlib.lines.Line2D
        One for each ``l1_ratio``.
    fill_between_ : list of matplotlib.collections.PolyCollection
        Their bands. One split alone gives none.
    chosen_ : matplotlib.lines.Line2D or None
        The mark at the chosen value.
    """

    def __init__(
        self,
        cv_results: Any,
        *,
        best_index: int | None = None,
        score_name: str = "Score",
        negate_score: bool = False,
    ) -> None:
        self.cv_results, self.best_index = cv_results, best_index
        self.score_name, self.negate_score = score_name, negate_score

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, score_name: str | None = None, ax: Any = None, **style: Any
    ) -> "CVDisplay":
        """Plot the scores of a fitted search. A negated error is shown as the error.

        Parameters
        ----------
        estimator : estimator
            One of skcd's cross-validated estimators, or a pipeline that ends in one.
        score_name : str, default=None
            The label of the vertical axis. None takes it from ``scoring``.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None opens a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        CVDisplay
        """
        search = _fitted(estimator, "cv_results_", "a search, such as ParallelLassoCV")
        scoring = search.scoring
        if scoring is None:
            default = "accuracy" if hasattr(search, "classes_") else "R²"
            scoring = "neg_mean_squared_error" if hasattr(search, "mse_path_") else default
        name = scoring if isinstance(scoring, str) else "score"
        return cls(
            search.cv_results_,
            best_index=search.best_index_,
            score_name=score_name or name.removeprefix("neg_").replace("_", " ").capitalize(),
            negate_score=name.startswith("neg_"),
        ).plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> "CVDisplay":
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
        results = self.cv_results
        name = "C" if "param_C" in results else "alpha"
        if f"param_{name}" not in results:
            raise ValueError("cv_results must come from a search over alpha or C.")
        values = np.asarray(results[f"param_{name}"], dtype=float)
        ratios = np.asarray(results.get("param_l1_ratio", np.ones(len(values))), dtype=float)
        splits = [key for key in results if key.startswith("split") and key.endswith("test_score")]
        scores = np.array([results[key] for key in splits]) * (-1 if self.negate_score else 1)
        means, ax = scores.mean(axis=0), self._open(ax)
        self.lines_, self.fill_between_, self.chosen_ = [], [], None
        self._strength_axis(values, name)
        for ratio in np.unique(ratios):
            own = np.flatnonzero(ratios == ratio)
            label = f"l1_ratio = {ratio:g}" if len(own) < len(values) else None
            (line,) = ax.plot(values[own], means[own], **{"label": label} | style)
            self.lines_.append(line)
            if len(scores) > 1:
                error = scores[:, own].std(axis=0, ddof=1) / np.sqrt(len(scores))
                band = values[own], means[own] - error, means[own] + error
                self.fill_between_.append(
                    ax.fill_between(*band, color=line.get_color(), alpha=0.2, linewidth=0)
                )
        if self.best_index is not None:
            best = values[self.best_index]
            self.chosen_ = ax.axvline(best, label=f"chosen {name} = {best:.3g}", **_GUIDE)
        ax.set_ylabel(self.score_name)
        self._legend()
        return self


class SpeedupDisplay(_Display):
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
        _pyplot()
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
        _pyplot()
        require_skcd(estimator)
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
            ax.plot(taus, taus, label="ideal", **_GUIDE)
        look = {"label": _label(self.name, "predicted")} | style
        self.lines_ = ax.plot(taus, self.predicted[order], **look)
        if self.measured is not None:
            look = {"marker": "o", "linestyle": "none", "color": self.lines_[0].get_color()}
            look["label"] = _label(self.name, "measured")
            self.lines_ += ax.plot(taus, np.asarray(self.measured)[order], **look)
        for set_scale, axis in ((ax.set_xscale, ax.xaxis), (ax.set_yscale, ax.yaxis)):
            set_scale("log", base=2)
            axis.set_major_formatter("{x:g}")
        ax.set(xlabel="τ, blocks per iteration", ylabel="Speed-up in iterations")
        self._legend()
        return self
