"""
How few measurements does a diagnosis need?
===========================================

Thirty measurements describe each of these breast tumours. An L1 penalty on a logistic regression
takes them in one by one, and cross-validation shows when more stop helping.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from skcd import PathSearchCV, SparseLogisticRegression, regularization_path

X, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
X_train, X_test, y_train, y_test = train_test_split(X, 1 - is_benign, random_state=0)

model = SparseLogisticRegression(standardize=True)
search = PathSearchCV(model, alphas=40, scoring="neg_log_loss", one_standard_error=True)
chosen = search.fit(X_train, y_train).best_estimator_
weights = (chosen.coef_[0] * X_train.std()).loc[lambda each: each != 0].sort_values()
print(f"{len(weights)} measurements get {chosen.score(X_test, y_test):.0%} of new tumours right.")

# %%
# The path on all the training data says how many measurements each value of ``C`` keeps.
results = search.cv_results_
path = regularization_path(model, X_train, y_train, alphas=results["param_C"])
sizes = np.count_nonzero(path.coefs[:, 0], axis=1)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(sizes, -results["mean_test_score"], ".-")
left.axvline(len(weights), color="gray", linestyle=":", label="within a standard error of the best")
left.set(xlabel="Measurements kept", ylabel="Log loss on the folds")
left.legend()
weights.plot.barh(ax=right, xlabel="Log-odds of malignancy for a standard deviation")
plt.show()
