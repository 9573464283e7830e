"""
Pricing insurance claims with exposure
======================================

What should a year of cover cost? Policies run for different times, most have no claim, and only
some of the rating factors matter. We price a generated motor book in two ways: as a frequency
times a severity, and in one step with a Tweedie loss.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from skcd import PathSearchCV, SparseGammaRegressor, SparsePoissonRegressor, SparseTweedieRegressor

# %%
# Age and area drive the number of claims, and the vehicle their size. Colour and month do nothing.
rng, n = np.random.default_rng(0), 60_000
levels = {"age": 5, "area": 4, "vehicle": 4, "colour": 8, "month": 12}
book = pd.DataFrame({name: rng.integers(count, size=n) for name, count in levels.items()})
frequency = 0.1 * np.array([2.6, 1.4, 1.0, 0.9, 1.3])[book["age"]] * 1.25 ** book["area"].to_numpy()
severity = 1500 * np.array([0.7, 1.0, 1.3, 2.0])[book["vehicle"]]
years = rng.uniform(0.1, 1, n)
claims = rng.poisson(frequency * years)
cost = rng.gamma(2 * claims, severity / 2)

X = pd.get_dummies(book.astype("category"), prefix_sep="=", dtype=float)
train, test = train_test_split(np.arange(n), random_state=0)


# %%
# A group for each factor keeps or drops all its levels together.
def factor_of(column):
    return column.partition("=")[0]


def tuned(model, rows, y, **inputs):
    search = PathSearchCV(model(groups=factor_of), alphas=15, eps=0.02, cv=3)
    search.fit(X.iloc[rows], y[rows], **{name: values[rows] for name, values in inputs.items()})
    return search


# %%
# Exposure is an offset for the counts. A mean claim is weighted by the number of claims behind it,
# and a cost for each year by the years.
counts = tuned(SparsePoissonRegressor, train, claims, offset=np.log(years))
claimed = train[claims[train] > 0]
sizes = tuned(SparseGammaRegressor, claimed, cost / np.maximum(claims, 1), sample_weight=claims)
premium = tuned(SparseTweedieRegressor, train, cost / years, sample_weight=years)

# %%
# Without an offset, the Poisson model predicts the claims of one year.
prices = {
    "Poisson times Gamma": counts.predict(X.iloc[test]) * sizes.predict(X.iloc[test]),
    "Tweedie": premium.predict(X.iloc[test]),
}
_, axes = plt.subplots(1, 2, sharey=True, figsize=(9, 4), layout="constrained")
for ax, (name, price) in zip(axes, prices.items(), strict=True):
    table = pd.DataFrame({"charged": price * years[test], "paid": cost[test], "years": years[test]})
    totals = table.groupby(pd.qcut(price, 10, labels=False) + 1).sum()
    ax.bar(totals.index, totals["paid"] / totals["years"], color="lightgrey", label="paid out")
    ax.plot(totals.index, totals["charged"] / totals["years"], "o-", label="price")
    ax.set(title=name, xlabel="Held-out policies, in tenths by price")
axes[0].set_ylabel("Cost of a year of cover")
axes[0].legend()
plt.show()
