"""Score the models of a path on the test rows of a fold."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, update_wrapper
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.utils import _safe_indexing, indexable

from ..._typing import Indices
from ..base.stored import is_ours
from ..base.validation import Data

PREDICTING = ("predict", "predict_proba", "predict_log_proba", "decision_function", "score")


def requests_metadata(scoring: Any) -> bool:
    """Whether a scorer can say what it wants. A name or a plain function cannot."""
    return hasattr(scoring, "get_metadata_routing")


@dataclass
class Scorer:
    function: Callable[..., float]
    #: Its keyword arguments, of which those with an entry per sample are cut to the test rows.
    metadata: dict[str, Any]
    #: Whether it is the ``score`` of one of our own estimators, with any weights.
    is_default: bool = False

    @classmethod
    def build(
        cls, estimator: Any, scoring: Any, sample_weight: Any, routed: dict[str, Any] | None
    ) -> "Scorer":
        """``routed`` is what the scorer requested, or None if it just gets the weights."""
        if isinstance(scoring, list | tuple | set | dict):
            raise ValueError("scoring must be one name or one function, not several.")
        if isinstance(scoring, str) and np.size(getattr(estimator, "quantile", 0)) > 1:
            raise ValueError(
                f"scoring={scoring!r} takes one prediction per sample, but the estimator has "
                "several quantiles. Use scoring=None or a function."
            )
        function = check_scoring(estimator, scoring)
        own = (None, "accuracy") if is_classifier(estimator) else (None,)
        if is_ours(estimator) and scoring in own:
            return cls(
                function, {} if sample_weight is None else {"sample_weight": sample_weight}, True
            )
        if routed is not None or sample_weight is None:
            return cls(function, routed or {})
        parameters = inspect.signature(function).parameters.values()
        if any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters):
            return cls(function, {"sample_weight": sample_weight})
        if get_config()["enable_metadata_routing"]:
            return cls(function, {})
        raise ValueError("With sample_weight, a scoring function must take sample_weight too.")

    def on(self, data: Data, rows: Indices, X: Any) -> Callable[[Any], float]:
        """Return the function that scores a model on some rows of the data, which X holds."""
        options = {name: _cut(value, rows, len(data.y)) for name, value in self.metadata.items()}
        y = data.y[rows]
        inputs = {name: values[rows] for name, values in data.inputs.items()}

        def score(model: Any) -> float:
            _bind(model, inputs)
            try:
                return float(self.function(model, X, y, **options))
            except ValueError:
                if not requests_metadata(self.function) or not _lacks_a_class(model, y):
                    raise
            # A metric of probabilities needs to be told of the classes that these rows lack, and
            # then perhaps which is the positive one.
            call = partial(self.function, model, X, y, labels=model.classes_, **options)
            with config_context(enable_metadata_routing=True):
                try:
                    return float(call())
                except ValueError as error:
                    if "pos_label" not in str(error):
                        raise
                return float(call(pos_label=model.classes_[-1]))

        return score


def _bind(model: Any, inputs: dict[str, Any]) -> None:
    """A scorer passes a model nothing but X, so its methods are given the rest beforehand."""
    for name in (*PREDICTING, "predict_survival_function") if inputs else ():
        if (method := getattr(model, name, None)) is not None:
            own = {key: inputs[key] for key in inputs.keys() & inspect.signature(method).parameters}
            setattr(model, name, update_wrapper(partial(method, **own), method))


def _cut(value: Any, rows: Indices, n_samples: int) -> Any:
    """Take some rows of metadata that has one per sample. Its type is kept, as in scikit-learn."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())
    return _safe_indexing(indexable(value)[0], rows) if shape[:1] == (n_samples,) else value


def _lacks_a_class(model: Any, y: np.ndarray) -> bool:
    return hasattr(model, "classes_") and len(np.unique(y)) < len(model.classes_)
