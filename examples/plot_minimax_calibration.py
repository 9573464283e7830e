"""
What error can a sensor's formula guarantee?
============================================

A thermistor's controller turns a voltage into a temperature with a cubic polynomial. Its data
sheet must state the *largest* error, which is what minimax regression minimises.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcd import BlockLeastSquares, LInfRegressor

# %%
# A thermistor with a B value of 3950 K, in a divider with a resistor that matches it at 25 °C.
celsius = np.linspace(-10, 70, 801)
resistance = np.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
voltage = resistance / (1 + resistance)
X = voltage[:, None] ** np.arange(1, 4)

models = {"least squares": BlockLeastSquares(), "minimax": LInfRegressor(alpha=0, tol=1e-8)}
errors = {name: model.fit(X, celsius).predict(X) - celsius for name, model in models.items()}
for name, error in errors.items():
    print(f"{name:>13}: off by at most {np.abs(error).max():.3f} °C")

# %%
# The duality gap turns the fit into a proof about every other formula of this form.
minimax = models["minimax"]
print(f"No cubic does better than {minimax.objective_ - minimax.dual_gap_:.3f} °C.")

# %%
# Least squares is worst at the hot end. The minimax error touches its limit five times
# with alternating signs, once more than there are coefficients, which marks the best fit.
_, ax = plt.subplots(layout="constrained")
for name, error in errors.items():
    ax.plot(celsius, error, label=name)
for sign in (-1, 1):
    ax.axhline(sign * minimax.objective_, color="C1", linestyle=":")
ax.set(xlabel="Temperature, °C", ylabel="Error of the formula, °C")
ax.legend()
plt.show()
