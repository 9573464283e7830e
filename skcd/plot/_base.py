"""What the displays share."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._typing import Floats

GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": ":", "linewidth": 1.2}


def require_pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("skcd.plot needs matplotlib: pip install matplotlib") from error
    return plt


def fitted_step(estimator: Any, attribute: str, wanted: str) -> Any:
    """Return a fitted estimator, or the last step of a pipeline, if it has the attribute."""
    while hasattr(estimator, "steps"):
        estimator = estimator[-1]
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise ValueError(f"{type(estimator).__name__} has no {attribute}. Pass {wanted}.")
    return estimator


def innermost(model: Any) -> Any:
    """Return the fitted model within any search and wrapper."""
    model = getattr(model, "best_estimator_", model)
    return getattr(model, "estimator_", model)


def join_label(*parts: str | None) -> str | None:
    return ", ".join(filter(None, parts)) or None


class Display:
    def _open(self, ax: Any) -> Any:
        self.ax_ = require_pyplot().subplots(layout="constrained")[1] if ax is None else ax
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
