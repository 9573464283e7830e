"""An estimator that fits a copy of another, shows its attributes and predicts with it."""

from collections.abc import Iterable
from typing import Any, ClassVar

from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..._typing import Floats
from .callbacks import CallbackSupport
from .estimator import LinearEstimator
from .selectors import hide_stump_weights
from .stored import Derived, Stored


def _offered(name: str) -> Any:
    return available_if(lambda holder: hasattr(holder._held_or_new(), name))


def fitted_attributes(model: Any) -> dict[str, Any]:
    own = getattr(model, "_held_name", None)
    return {k: v for k, v in vars(model).items() if k[-1] == "_" != k[0] and k != own}


class _Shared:
    """An attribute of a holder that is its estimator's, whichever it is assigned on."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, holder: Any, owner: type | None = None) -> Any:
        if holder is None:
            return self
        if holder._held_name not in vars(holder):
            raise AttributeError(
                f"{type(holder).__name__} has no {self._name} before it is fitted."
            )
        if self._name == "coef_":
            hide_stump_weights(holder)
        return getattr(holder._held_or_new(), self._name)

    def __set__(self, holder: Any, value: Any) -> None:
        # A shallow copy of the holder shares its estimator, which must stay as it is.
        held = holder._held_or_new()
        vars(holder).update(holder._showing(held, fitted_attributes(held) | {self._name: value}))

    def __delete__(self, holder: Any) -> None:
        self.__set__(holder, getattr(holder, self._name))  # gives it an estimator of its own
        del vars(holder)[self._name]
        delattr(holder._held_or_new(), self._name)


class Holder(CallbackSupport, Stored):
    #: The attribute that holds the fitted estimator.
    _held_name: ClassVar[str] = "best_estimator_"
    coef_ = _Shared()
    intercept_ = _Shared()
    classes_ = _Shared()

    @Derived
    def penalty(self) -> str:
        """The kind of penalty of the fitted estimator, which ``SelectFromModel`` reads."""
        return getattr(self, self._held_name).penalty

    def _template(self) -> LinearEstimator:
        """Return a new estimator."""
        raise NotImplementedError

    def _held_or_new(self) -> Any:
        return vars(self).get(self._held_name) or self._template()

    def _fitted_estimator(self) -> Any:
        check_is_fitted(self, self._held_name)
        return getattr(self, self._held_name)

    def _showing(self, estimator: Any, fitted: dict[str, Any]) -> dict[str, Any]:
        """Return the attributes with which it predicts as ``estimator`` does with ``fitted``."""
        return fitted | {self._held_name: estimator._holding(fitted)}

    def _occasional_attributes(self) -> Iterable[str]:
        return fitted_attributes(self._held_or_new())

    def predict(self, X: Any, **params: Any) -> Any:
        """Predict with the fitted estimator, which is passed any ``offset``."""
        return self._fitted_estimator().predict(X, **params)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        """Return the fitted estimator's own ``score``."""
        return float(self._fitted_estimator().score(X, y, sample_weight, **params))

    @_offered("decision_function")
    def decision_function(self, X: Any, **params: Any) -> Floats:
        """Return the scores of the fitted estimator."""
        return self._fitted_estimator().decision_function(X, **params)

    @_offered("predict_proba")
    def predict_proba(self, X: Any, **params: Any) -> Floats:
        """Return the probabilities of the fitted estimator."""
        return self._fitted_estimator().predict_proba(X, **params)

    @_offered("predict_log_proba")
    def predict_log_proba(self, X: Any, **params: Any) -> Floats:
        """Return the log-probabilities of the fitted estimator."""
        return self._fitted_estimator().predict_log_proba(X, **params)

    @_offered("predict_survival_function")
    def predict_survival_function(self, X: Any, times: Any, **params: Any) -> Floats:
        """Return the survival curves of the fitted estimator."""
        return self._fitted_estimator().predict_survival_function(X, times, **params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        if isinstance(given := vars(self).get("estimator"), LinearEstimator | Holder):
            own = get_tags(given)
            tags.estimator_type, tags.target_tags = own.estimator_type, own.target_tags
            tags.classifier_tags, tags.regressor_tags = own.classifier_tags, own.regressor_tags
        return tags
