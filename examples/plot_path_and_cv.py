"""
A regularisation path and cross-validation
==========================================

As ``alpha`` falls, features enter the Lasso one by one. Cross-validation chooses where to stop:
at the least error, or at the sparsest model within one standard error of it.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_diabetes

from skcd import ParallelLasso, ParallelLassoCV
from skcd.plot import ConvergenceDisplay, CVDisplay, PathDisplay

# %%
# The columns are in their own units, so ``standardize=True`` makes the penalty treat them alike.
# The coefficients stay in those units.
X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
least = ParallelLassoCV(alphas=40, standardize=True).fit(X, y)
sparsest = ParallelLassoCV(alphas=40, standardize=True, one_standard_error=True).fit(X, y)
for title, search in {"Least error": least, "One standard error": sparsest}.items():
    print(f"{title}: alpha = {search.alpha_:.3g} keeps {', '.join(X.columns[search.coef_ != 0])}")

table = pd.DataFrame(least.cv_results_).sort_values("rank_test_score")
print(table[["param_alpha", "mean_test_score", "std_test_score"]].head(3))

# %%
# The path is drawn for standardised columns, whose coefficients can be compared.
_, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7.5, 6.5), layout="constrained")
scaled = X / X.std(ddof=0)
PathDisplay.from_estimator(ParallelLasso(), scaled, y, alphas=least.alphas_, ax=top)
CVDisplay.from_estimator(least, ax=bottom)
for ax in (top, bottom):
    ax.axvline(sparsest.alpha_, color="black", linestyle="--", label="one standard error")
bottom.legend()

# %%
# Every fit records its duality gap, which bounds how far the objective is above the optimum.
_, ax = plt.subplots(layout="constrained")
for solver in ("pcdm", "approx"):
    model = ParallelLasso(0.1, solver=solver, tol=1e-8, working_set=False, precompute=False)
    ConvergenceDisplay.from_estimator(model.fit(scaled, y), name=solver, ax=ax)
plt.show()
