"""
Selecting whole categorical variables
=====================================

A one-hot encoder turns a variable into several columns, and the Lasso keeps or drops each of them
alone. The group lasso keeps or drops the variable. Here it is told which columns belong together
by a function of their names, so the groups follow whatever levels the encoder finds.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skcd import GroupLassoBCDCV
from skcd.plot import CVDisplay

# %%
# Generated rents, which depend on the district, the heating and the area, and on nothing else.
rng, n_flats = np.random.default_rng(0), 600
levels = {
    "district": ["centre", "harbour", "hills", "old town", "suburb"],
    "heating": ["electric", "gas", "heat pump"],
    "agency": list("ABCDEFGH"),
    "door_colour": ["blue", "green", "red", "white"],
    "listed_on": ["Mon", "Tue", "Wed", "Thu", "Fri"],
}
flats = pd.DataFrame({name: rng.choice(values, n_flats) for name, values in levels.items()})
flats = flats.astype("category").assign(
    area=rng.uniform(30, 120, n_flats), house_number=rng.integers(1, 200, n_flats)
)
rent = (
    np.array([250, 100, 0, 150, -200])[flats["district"].cat.codes]
    + np.array([-120, 0, 120])[flats["heating"].cat.codes]
    + 6 * flats["area"]
    + rng.normal(400, 120, n_flats)
)


# %%
# The encoder names its columns "variable=level", and pandas output carries the names to the model.
def column_name(variable, level):
    return f"{variable}={level}"


def variables(names):
    return [name.partition("=")[0] for name in names]


encoder = OneHotEncoder(sparse_output=False, feature_name_combiner=column_name)
columns = ColumnTransformer(
    [("levels", encoder, make_column_selector(dtype_include="category"))],
    remainder=StandardScaler(),
    verbose_feature_names_out=False,
)
# Indicators vary less than scaled numbers do, and standardize=True penalises both kinds alike.
search = GroupLassoBCDCV(groups=variables, alphas=30, standardize=True, one_standard_error=True)
pipeline = make_pipeline(columns, search).set_output(transform="pandas").fit(flats, rent)

print("Selected:", ", ".join(search.active_groups_))
print("Dropped: ", ", ".join(name for name in flats if name not in search.active_groups_))
assert set(search.active_groups_) == {"district", "heating", "area"}

# %%
# Every level of a dropped variable is exactly zero.
_, (left, right) = plt.subplots(1, 2, figsize=(10, 5.5), layout="constrained")
CVDisplay.from_estimator(pipeline, ax=left)
colours = [f"C{code}" for code in pd.factorize(search.groups_)[0]]
right.barh(search.feature_names_in_, search.coef_, color=colours)
right.axvline(0, color="black", linewidth=0.8)
right.set_xlabel("Coefficient")
right.invert_yaxis()
plt.show()
