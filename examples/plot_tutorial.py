"""
skcd in ten minutes
===================

From a table with categories to a model that is tuned, plotted and stored. This needs pandas and
Matplotlib beside skcd.
"""

# %%
# The data
# --------
# These are generated prices of second-hand bicycles. The kind, the frame, the age and the number of
# gears set the price. The colour, the seller's town and the number of photos do not, and the model
# is not told so.
import tempfile
from pathlib import Path

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skcd import GroupLassoBCDCV
from skcd.linear_model import LassoCV
from skcd.plot import CVDisplay

rng, n_bicycles = np.random.default_rng(0), 1000
kinds = {"city": 0, "folding": 90, "gravel": 260, "racing": 340, "touring": 150}
frames = {"aluminium": 0, "carbon": 280, "steel": -70}
bicycles = pd.DataFrame(
    {
        "kind": rng.choice(list(kinds), n_bicycles),
        "frame": rng.choice(list(frames), n_bicycles),
        "colour": rng.choice(["black", "blue", "green", "red", "white"], n_bicycles),
        "town": rng.choice(list("ABCDEFGHIJKL"), n_bicycles),
        "age": rng.integers(0, 15, n_bicycles),
        "gears": rng.choice([1, 3, 7, 11, 22], n_bicycles),
        "photos": rng.integers(1, 9, n_bicycles),
    }
)
price = bicycles["kind"].map(kinds) + bicycles["frame"].map(frames)
price += 8 * bicycles["gears"] - 25 * bicycles["age"] + rng.normal(700, 90, n_bicycles)
X_train, X_test, y_train, y_test = train_test_split(bicycles, price, random_state=0)
X_train.head()


# %%
# Encode the categories
# ---------------------
# A linear model needs numbers. Each category becomes a column for each of its levels, named like
# ``frame=steel``, and the other columns are standardised. Pandas output hands the names on.
def column_name(variable, level):
    return f"{variable}={level}"


def with_encoder(model):
    levels = OneHotEncoder(
        sparse_output=False, handle_unknown="ignore", feature_name_combiner=column_name
    )
    columns = make_column_transformer(
        (levels, make_column_selector(dtype_exclude="number")),
        remainder=StandardScaler(),
        verbose_feature_names_out=False,
    )
    return make_pipeline(columns, model).set_output(transform="pandas")


# %%
# A first model
# -------------
# ``LassoCV`` is scikit-learn's class, from another import. It chooses the strength of its penalty
# by cross-validation. The *duality gap* is new: no coefficients have an objective that is lower
# than these by more than that.
lasso = with_encoder(LassoCV()).fit(X_train, y_train)
model = lasso[-1]
print(f"R² on held-out bicycles: {lasso.score(X_test, y_test):.3f}")
print(f"objective {model.objective_:.2f}, duality gap {model.dual_gap_:.1e}")
print("kept:", ", ".join(model.feature_names_in_[model.coef_ != 0]))


# %%
# Keep or drop whole variables
# ----------------------------
# The Lasso judges each column alone, so it has kept some towns and colours that fit the noise. The
# group lasso judges the columns of a variable together. ``groups`` takes a function from a column's
# name to its group. ``one_standard_error`` picks the strongest penalty whose error is within a
# standard error of the least, and ``standardize`` puts indicators and numbers on one footing.
def variable_of(name):
    return name.partition("=")[0]


search = GroupLassoBCDCV(groups=variable_of, one_standard_error=True, standardize=True)
pipeline = with_encoder(search).fit(X_train, y_train)
print(f"R² on held-out bicycles: {pipeline.score(X_test, y_test):.3f}")
print(f"alpha = {search.alpha_:.3g} keeps", ", ".join(search.active_groups_))

# %%
# Look at it
# ----------
# On the left is the error of each strength on the folds. On the right are the coefficients: what a
# level adds to the price, or what one standard deviation of a number does.
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
CVDisplay.from_estimator(pipeline, ax=left)
coefficients = pd.Series(search.coef_, search.feature_names_in_)
coefficients[coefficients != 0].sort_values().plot.barh(ax=right, xlabel="Effect on the price")
plt.show()

# %%
# Store it
# --------
# A fitted pipeline is stored like any other, and later versions of skcd load its model. The file
# refers to ``column_name`` and ``variable_of`` by name, so in a project, define them in a module
# that the loading program can import.
with tempfile.TemporaryDirectory() as folder:
    joblib.dump(pipeline, Path(folder, "prices.joblib"))
    loaded = joblib.load(Path(folder, "prices.joblib"))

offer = X_test.head(1).assign(kind="gravel", frame="steel", age=3, gears=11)
print(f"A steel gravel bicycle of three years with 11 gears: {loaded.predict(offer)[0]:.0f}")

# %%
# Where next
# ----------
# - :doc:`/choosing` finds the estimator for classes, counts, quantiles or survival times.
# - :doc:`/paths` has the other searches, and :doc:`/selecting` penalties that shrink less.
# - :doc:`/scikit_learn` lists what differs after the changed import.
