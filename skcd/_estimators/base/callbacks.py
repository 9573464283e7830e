"""scikit-learn's callback API, where the installed version has it."""

import threading
from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator

from ..tasks.penalised import Observer
from ..tasks.solutions import Models, Solution

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupport", "Callbacks", "with_callbacks"]


class CallbackSupport(CallbackSupportMixin):
    # From scikit-learn 1.10 the mixin would route any metadata to callbacks, but a fit takes only
    # its own. Callbacks still get the sample weights.
    get_metadata_routing = BaseEstimator.get_metadata_routing


class Callbacks:
    """Reports a fit as one task, with a subtask for each check of the duality gap."""

    def __init__(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> None:
        self._context = None
        #: Turns the attributes of a solve's model into those of the estimator that is heard.
        self.present: Callable[[dict], dict] = dict
        # Setting up a context would be felt in a tiny fit, so it is skipped when nobody listens.
        if getattr(estimator, "_skl_callbacks", None):
            metadata = {} if sample_weight is None else {"sample_weight": sample_weight}
            self._arguments = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
            self._lock = threading.Lock()
            self._context = estimator._init_callback_context(max_subtasks=None)
            self._context.call_on_fit_task_begin(**self._arguments)

    def observer(self, attributes: Callable[[Solution], dict] | None) -> Observer | None:
        """Return what listens to a solve. ``attributes`` makes a model, if that solve is enough."""
        context = self._context
        if context is None:
            return None

        def observe(models: Models) -> bool:
            def model() -> dict | None:
                solution = Solution(models.dense(0), models.intercepts[0])
                return None if attributes is None else self.present(attributes(solution))

            with self._lock:
                check = context.subcontext(task_name="check")
                check.call_on_fit_task_begin(**self._arguments)
                return bool(
                    check.call_on_fit_task_end(**self._arguments, reconstruction_attributes=model)
                )

        return observe

    def finish(self) -> None:
        if self._context is not None:
            self._context.call_on_fit_task_end(**self._arguments, reconstruction_attributes={})
