"""
How bad could a patient's year be?
==================================

A mean says little about the range that a patient should expect. Quantile regression gives a band
for the progression of diabetes at each body-mass index, without assuming a distribution.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_predict

from skcd import L1Regressor

table, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X, quantiles = table[["bmi"]].to_numpy(), [0.1, 0.5, 0.9]
model = L1Regressor(alpha=0, quantile=quantiles).fit(X, y)
for quantile, slope in zip(quantiles, model.coef_[:, 0], strict=True):
    print(f"Quantile {quantile} rises by {slope:.1f} for each unit of the index.")

# %%
# A band from the 10% to the 90% quantile should hold 80% of the patients that it has not seen.
# All ten measurements give a narrower one.
for name, features in {"The index alone": X, "All measurements": table}.items():
    low, _, high = cross_val_predict(model, features, y, cv=10).T
    print(
        f"{name}: {np.mean((low <= y) & (y <= high)):.0%} in a band {np.mean(high - low):.0f} wide"
    )

# %%
# The band widens with the index, which a fit of the mean with one error bar would hide.
grid = np.linspace(X.min(), X.max(), 2)
low, median, high = model.predict(grid[:, None]).T
_, ax = plt.subplots(layout="constrained")
ax.scatter(X, y, s=8, color="gray")
ax.fill_between(grid, low, high, alpha=0.25, label="10% to 90%")
ax.plot(grid, median, label="median")
ax.set(xlabel="Body-mass index", ylabel="Progression after a year")
ax.legend()
plt.show()
