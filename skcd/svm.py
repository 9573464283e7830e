"""scikit-learn's linear support vector machines under their own names, solved by skcd.

Each has the signature, objective, methods and attributes of its namesake in scikit-learn 1.9, and
adds ``objective_``, ``dual_gap_`` and ``converged_``.
"""

from ._estimators.namesakes.svm import LinearSVC, LinearSVR

__all__ = ["LinearSVC", "LinearSVR"]
