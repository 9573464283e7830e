"""
Which markers predict survival?
===============================

Five of 200 generated markers change a patient's hazard, and many patients leave the study before
their event. A penalised Cox model looks for the five, and gives each patient a survival curve.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import train_test_split

from skcd import PathSearchCV, SparseCoxRegressor
from skcd.plot import CVDisplay

rng = np.random.default_rng(0)
X = rng.normal(size=(1200, 200))
risk = X[:, :5] @ [0.8, -0.7, 0.6, 0.5, -0.4]
event, leaving = 36 * rng.weibull(1.5, len(X)) * np.exp(-risk / 1.5), rng.uniform(6, 90, len(X))
y = np.column_stack([np.minimum(event, leaving), event <= leaving])  # months, and whether observed
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)

# %%
# The search scores by concordance: how often the riskier of two patients has the earlier event.
search = PathSearchCV(SparseCoxRegressor(), alphas=25, eps=0.03, one_standard_error=True)
model = search.fit(X_train, y_train).best_estimator_
print("markers kept:", np.flatnonzero(model.coef_))
print(f"concordance on held-out patients: {model.score(X_test, y_test):.2f}")


# %%
# Held-out patients are split into thirds by predicted risk. Each third's mean curve is set beside
# what happened to it, as Kaplan and Meier estimate that. The penalty draws the curves together.
def kaplan_meier(y):
    times, observed = y[y[:, 0].argsort()].T
    return times, np.cumprod(1 - observed / np.arange(len(y), 0, -1))


_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
CVDisplay.from_estimator(search, ax=left)
months, thirds = np.arange(61), np.array_split(model.predict(X_test).argsort(), 3)
for name, rows in zip(["low", "medium", "high"], thirds, strict=True):
    curves = model.predict_survival_function(X_test[rows], months)
    (line,) = right.plot(months, curves.mean(axis=0), label=f"{name} risk")
    right.step(*kaplan_meier(y_test[rows]), ":", where="post", color=line.get_color())
right.set(xlim=(0, 60), xlabel="Months", ylabel="Share without an event")
right.legend(title="Predicted (observed is dotted)")
plt.show()
