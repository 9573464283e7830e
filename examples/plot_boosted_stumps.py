"""
Where does a tumour's risk begin to rise?
=========================================

Boosting with stumps adds up a step function of each measurement, so the whole model can be drawn.
The penalty takes the place of a number of rounds, and cross-validation chooses it.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from skcd import ExpLossBoost, PathSearchCV

X, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
X_train, X_test, y_train, y_test = train_test_split(X, 1 - is_benign, random_state=0)

boost = ExpLossBoost(weak_learner="stumps", max_bins=32)
search = PathSearchCV(boost, alphas=20, eps=0.01, scoring="neg_log_loss").fit(X_train, y_train)
model = search.best_estimator_
print(f"{len(model.stumps_)} stumps on {np.count_nonzero(model.feature_importances_)} measurements")
print(f"Accuracy on held-out tumours: {model.score(X_test, y_test):.0%}")

# %%
# A stump adds its weight above its threshold, and subtracts it below. Twice the sum estimates the
# log-odds. These are the six measurements that weigh most, with the tumours marked beneath.
figure, panels = plt.subplots(2, 3, figsize=(9, 5), sharey=True, layout="constrained")
for ax, feature in zip(panels.flat, (-model.feature_importances_).argsort(), strict=False):
    values, own = X_train.iloc[:, feature], model.stumps_["feature"] == feature
    grid = np.linspace(values.min(), values.max(), 500)
    votes = np.where(grid[:, None] > model.stumps_["threshold"][own], 1, -1)
    ax.plot(grid, 2 * votes @ model.coef_[0, own], color="black")
    for label, (name, colour) in enumerate({"benign": "C0", "malignant": "C3"}.items()):
        marked = values[y_train == label]
        heights = np.full(len(marked), 0.03 + 0.05 * label)
        ax.plot(marked, heights, "|", color=colour, label=name, transform=ax.get_xaxis_transform())
    ax.set_xlabel(X.columns[feature])
    ax.margins(y=0.25)
panels[0, 0].legend()
figure.supylabel("Share of the log-odds of malignancy", fontsize="medium")
plt.show()
