"""Scores of a cross-validated search."""

from typing import Any

import numpy as np

from ._base import GUIDE, Display, fitted_step, innermost


class CVDisplay(Display):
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
        One for each ``l1_ratio`` or ``gamma``.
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
            One of skcd's searches, or a pipeline that ends in one. For
            :class:`~skcd.PathSearchIC` the criterion is shown.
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
        search = fitted_step(estimator, "best_params_", "a search, such as ParallelLassoCV")
        if hasattr(search, "criterion_"):
            results, best = _criterion_table(search)
            name = score_name or search.criterion.upper()
            return cls(results, best_index=best, score_name=name).plot(ax, **style)
        scoring = search.scoring
        if scoring is None:
            default = innermost(search)._score_name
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
        other = "gamma" if "param_gamma" in results else "l1_ratio"
        ratios = np.asarray(results.get(f"param_{other}", np.ones(len(values))), dtype=float)
        splits = [key for key in results if key.startswith("split") and key.endswith("test_score")]
        scores = np.array([results[key] for key in splits]) * (-1 if self.negate_score else 1)
        means, ax = scores.mean(axis=0), self._open(ax)
        self.lines_, self.fill_between_, self.chosen_ = [], [], None
        self._strength_axis(values, name)
        for ratio in np.unique(ratios):
            own = np.flatnonzero(ratios == ratio)
            label = f"{other} = {ratio:g}" if len(own) < len(values) else None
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
            self.chosen_ = ax.axvline(best, label=f"chosen {name} = {best:.3g}", **GUIDE)
        ax.set_ylabel(self.score_name)
        self._legend()
        return self


def _criterion_table(search: Any) -> tuple[dict[str, Any], int]:
    """Return an information criterion as the results of one split, and the chosen row."""
    name = "C" if hasattr(search, "Cs_") else "alpha"
    grid, values = getattr(search, f"{name}s_"), search.criterion_.ravel()
    results = {f"param_{name}": np.resize(grid, len(values)), "split0_test_score": values}
    if hasattr(search, "gammas_"):
        results["param_gamma"] = search.gammas_.repeat(len(grid))
    matches = [results[f"param_{key}"] == value for key, value in search.best_params_.items()]
    return results, int(np.all(matches, axis=0).argmax())
