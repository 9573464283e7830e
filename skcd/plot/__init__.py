"""Plots in the style of scikit-learn's displays. They need matplotlib, which is optional."""

from ._convergence import ConvergenceDisplay
from ._cv import CVDisplay
from ._path import PathDisplay
from ._speedup import SpeedupDisplay

__all__ = ["CVDisplay", "ConvergenceDisplay", "PathDisplay", "SpeedupDisplay"]
