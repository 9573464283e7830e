"""What scikit-learn's feature selectors need to know about a linear model."""

import sys
from typing import Any


def hide_stump_weights(model: Any) -> None:
    """Raise ``AttributeError`` if a selector is asking a model of stumps for its ``coef_``.

    Selectors take any ``coef_`` for one weight per feature, and without one they read
    ``feature_importances_``. Everyone else is promised one weight per stump.
    """
    if "stumps_" in vars(model):
        asker = sys._getframe(2).f_globals.get("__name__", "")
        if asker.startswith("sklearn.feature_selection"):
            raise AttributeError("coef_ has one weight per stump. Use feature_importances_.")


def penalty_name(l1_ratio: float) -> str:
    """Name an elastic net as scikit-learn does."""
    return "l1" if l1_ratio == 1 else "l2" if l1_ratio == 0 else "elasticnet"
