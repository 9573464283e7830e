"""
Which handwritten digits decide a classifier?
=============================================

An SVM that tells threes from eights depends only on its support vectors, the images on or inside
its margin. Their dual coefficients say how much each one counts.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from skcd import AcceleratedSVMDual, PathSearchCV
from skcd.plot import CVDisplay

X, y = load_digits(return_X_y=True)
is_kept = np.isin(y, [3, 8])
X_train, X_test, y_train, y_test = train_test_split(X[is_kept] / 16, y[is_kept], random_state=0)

search = PathSearchCV(AcceleratedSVMDual(), alphas=np.geomspace(1e-3, 100, 16))
model = search.fit(X_train, y_train).best_estimator_
print(f"C = {model.C:.2g}, and {model.score(X_test, y_test):.0%} of held-out images are right.")
print(f"{len(model.support_)} of {len(y_train)} training images are support vectors.")

# %%
# Those images alone give the same model.
alone = AcceleratedSVMDual(C=model.C).fit(X_train[model.support_], y_train[model.support_])
print(f"Objective on all images {model.objective_:.3f}, on those alone {alone.objective_:.3f}")

# %%
# Ink on the left, where an eight closes its loops, counts against a three. The hardest images are
# the threes and eights that look most like each other.
figure = plt.figure(figsize=(9, 5.5), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=[5, 2])
left, right = top.subplots(1, 2, width_ratios=[3, 2])
CVDisplay.from_estimator(search, ax=left)
limit = np.abs(model.coef_).max()
top.colorbar(right.imshow(model.coef_.reshape(8, 8), cmap="RdBu", vmin=-limit, vmax=limit))
right.set(title="Pixels for 8 (blue) and 3 (red)", xticks=[], yticks=[])
margins = np.where(y_train == 8, 1, -1) * model.decision_function(X_train)
bottom.suptitle("The support vectors with the least margins")
for ax, row in zip(bottom.subplots(1, 8), margins.argsort(), strict=False):
    ax.imshow(X_train[row].reshape(8, 8), cmap="gray_r")
    ax.set(xlabel=f"{y_train[row]}: {margins[row]:.2f}", xticks=[], yticks=[])
plt.show()
