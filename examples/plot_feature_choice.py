"""
Which method finds the true features?
=====================================

Ten of 1,000 correlated features make the target. Each method below picks its own strength, and the
bars count what it lets in, on average over ten generated data sets.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

from skcd import ParallelLasso, PathSearchCV, PathSearchIC, Relaxed, Reweighted

N_SAMPLES, N_FEATURES, N_TRUE, N_DRAWS = 150, 1000, 10, 10


def draw(seed):
    """Return data whose neighbouring columns have a correlation of 0.5, and its coefficients."""
    rng = np.random.default_rng(seed)
    X = lfilter([np.sqrt(0.75)], [1, -0.5], rng.standard_normal((N_SAMPLES, N_FEATURES)))
    coef = np.zeros(N_FEATURES)
    coef[rng.choice(N_FEATURES, N_TRUE, replace=False)] = np.linspace(0.5, 1.5, N_TRUE)
    return X, X @ coef + rng.standard_normal(N_SAMPLES), coef


lasso, grid = ParallelLasso(), {"alphas": 40, "eps": 0.03}
methods = {
    "Lasso, CV": PathSearchCV(lasso, **grid),
    "Adaptive Lasso, CV": PathSearchCV(Reweighted(lasso, "adaptive"), **grid),
    "Relaxed Lasso, CV": PathSearchCV(Relaxed(lasso), **grid),
    "SCAD, CV": PathSearchCV(Reweighted(lasso, "scad"), **grid),
    "MCP, CV": PathSearchCV(Reweighted(lasso), **grid),
    "Lasso, extended BIC": PathSearchIC(lasso, "ebic", **grid),
    "MCP, extended BIC": PathSearchIC(Reweighted(lasso), "ebic", **grid),
}

results = np.zeros((N_DRAWS, len(methods), 3))
for seed in range(N_DRAWS):
    X, y, coef = draw(seed)
    for row, method in zip(results[seed], methods.values(), strict=True):
        chosen = method.fit(X, y).coef_ != 0
        error = np.linalg.norm(method.coef_ - coef)
        row[:] = chosen[coef != 0].sum(), chosen[coef == 0].sum(), error
true, false, error = results.mean(axis=0).T

# %%
# Cross-validation gives the Lasso a weak penalty, so that it shrinks the true features less, and
# dozens of false ones come in. The other penalties need no such bargain.
_, (left, right) = plt.subplots(
    1, 2, figsize=(9, 4), sharey=True, width_ratios=(2, 1), layout="constrained"
)
left.barh(list(methods), true, label="True")
left.barh(list(methods), false, left=true, label="False")
left.axvline(N_TRUE, color="black", linewidth=0.8)
left.set_xlabel("Features chosen")
left.invert_yaxis()
left.legend()
right.barh(list(methods), error, color="grey")
right.set_xlabel("Error of the coefficients")
plt.show()
