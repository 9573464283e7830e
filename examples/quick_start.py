"""
Quick start
===========

Predict the progression of diabetes from all products of up to three measurements. The columns
are strongly correlated, which makes plain coordinate descent crawl.
"""

import time

from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso
from sklearn.preprocessing import PolynomialFeatures, scale

from skcd import ParallelLasso

X, y = load_diabetes(return_X_y=True, scaled=False)
X = scale(PolynomialFeatures(3, include_bias=False).fit_transform(X))

for model in (
    Lasso(alpha=0.05, tol=1e-6, max_iter=1_000_000),
    ParallelLasso(alpha=0.05, tol=1e-6),
):
    start = time.perf_counter()
    model.fit(X, y)
    print(
        f"{type(model).__name__:>13}: {time.perf_counter() - start:6.3f} s, "
        f"{(model.coef_ != 0).sum()} of {X.shape[1]} features, R² {model.score(X, y):.5f}"
    )

print(f"The objective, {model.objective_:.6f}, is within {model.dual_gap_:.1e} of the optimum.")
