"""
A packing linear program
========================

To maximise ``Σ x`` subject to ``A x <= 1`` and ``x >= 0``, replace the constraints by an
exponential penalty::

    minimise Σ_j y_j exp(((A x)_j - 1) / μ) - Σ x / μ.

Multiplying each ``y_j`` by its exponential and solving again takes y to the solution of the dual,
a covering problem, with no need for a small μ. Scaled to be feasible, x and y bracket the optimum.
HiGHS checks the result.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import skcd

n_rows, n_columns, mu = 150, 300, 0.05
A = abs(skcd.datasets.make_sparse_rows(np.full(n_columns, 8), n_rows)).T

# %%
# With labels of -1 the exponential loss is ``Σ exp(f)``. A last coordinate, which the box holds
# at 1, carries the offset of each row.
upper = np.append(np.full(n_columns, np.inf), 1.0)
lower = np.append(np.zeros(n_columns), 1.0)
linear = np.append(np.full(n_columns, -1 / mu), 0.0)
point, log_y, packings, coverings = lower, np.zeros(n_rows), [], []
for _ in range(25):
    matrix = sp.hstack([A / mu, sp.coo_array((log_y - 1 / mu)[:, None])])
    point = skcd.minimize(
        matrix,
        -np.ones(n_rows),
        loss=skcd.losses.Exponential(),
        penalty=skcd.penalties.Box(lower, upper),
        linear=linear,
        x0=point,
        tol=1e-7,
    ).x
    log_y = matrix @ point
    x, y = point[:-1], np.exp(log_y)
    packings.append(x.sum() / (A @ x).max())
    coverings.append(y.sum() / (A.T @ y).min())

# %%
optimum = -linprog(-np.ones(n_columns), A_ub=A, b_ub=np.ones(n_rows)).fun
print(f"skcd: between {max(packings):.5f} and {min(coverings):.5f}. HiGHS: {optimum:.5f}.")
assert max(packings) <= optimum <= min(coverings) <= 1.002 * max(packings)

_, ax = plt.subplots(layout="constrained")
rounds = np.arange(1, len(packings) + 1)
ax.semilogy(rounds, 1 - np.array(packings) / optimum, "o-", label="packing, from below")
ax.semilogy(rounds, np.array(coverings) / optimum - 1, "s-", label="covering, from above")
ax.set(xlabel="updates of y", ylabel="relative distance to the optimum of HiGHS")
ax.legend()
plt.show()
