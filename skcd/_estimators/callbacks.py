"""scikit-learn's callback API, where the installed version has it."""

import threading
from collections.abc import Callable
from typing import Any

from .._solvers.monitor import Monitor
from .._solvers.solution import Solution

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "Callbacks", "with_callbacks"]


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

    def attach(self, monitor: Monitor, attributes: Callable[[Solution], dict] | None) -> None:
        """Listen to a solve. ``attributes`` makes a usable model of it, if it alone is enough."""
        context = self._context
        if context is None:
            return

        def observer(coef: Any, intercept: Any) -> bool:
            def model() -> dict | None:
                if attributes is None:
                    return None
                whole = monitor.expand(*monitor.to_user(coef, intercept))
                return self.present(attributes(Solution.partial(*whole)))

            with self._lock:
                check = context.subcontext(task_name="check")
                check.call_on_fit_task_begin(**self._arguments)
                return bool(
                    check.call_on_fit_task_end(**self._arguments, reconstruction_attributes=model)
                )

        monitor.observer = observer

    def finish(self) -> None:
        if self._context is not None:
            self._context.call_on_fit_task_end(**self._arguments, reconstruction_attributes={})
