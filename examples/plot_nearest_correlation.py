"""
The nearest correlation matrix
==============================

The semidefinite matrix X with a unit diagonal that is nearest to G solves a least-squares
semidefinite program. Its dual has two blocks, a free vector y and a semidefinite matrix S::

    minimise ‖G + diag(y) + S‖² / 2 - Σ y,

and ``X = G + diag(y) + S``. The cone is a penalty written in Python. CVXPY checks the result.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import skcd

n = 20
rng = np.random.default_rng(0)
noise = np.triu(0.4 * rng.standard_normal((n, n)), 1)
G = np.clip(0.9 ** abs(np.subtract.outer(range(n), range(n))) + noise + noise.T, -1, 1)


class FreeAndSemidefinite(skcd.penalties.BlockPenalty):
    def value(self, x, block):
        return 0.0

    def prox(self, x, step, block):
        if block == 0:
            return x
        values, vectors = np.linalg.eigh(x.reshape(n, n))
        return (vectors * np.maximum(values, 0) @ vectors.T).ravel()


# %%
identity = sp.eye_array(n * n, format="csc")
A = sp.hstack([identity[:, :: n + 1], identity])
blocks = np.repeat([0, 1], [n, n * n])
result = skcd.minimize(
    A,
    -G.ravel(),
    penalty=FreeAndSemidefinite(blocks),
    linear=np.where(blocks == 0, -1.0, 0.0),
    solver="approx",
    tol=1e-7,
)
X = G + (A @ result.x).reshape(n, n)

# %%
variable = cp.Variable((n, n), PSD=True)
problem = cp.Problem(cp.Minimize(cp.sum_squares(variable - G)), [cp.diag(variable) == 1])
problem.solve(solver="SCS", eps=1e-9)
difference = abs(X - variable.value).max()
print(f"APPROX made {result.nit} block updates, and is within {difference:.1e} of SCS.")
assert difference < 1e-4

_, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
for ax, matrix, name in zip(axes, (G, X), ("G", "X"), strict=False):
    ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    ax.set(title=name, xticks=[], yticks=[])
    axes[2].plot(np.linalg.eigvalsh(matrix), "o", markersize=4, label=name)
axes[2].axhline(0, color="gray", linewidth=0.5)
axes[2].set(title="Eigenvalues", xticks=[])
axes[2].legend()
plt.show()
