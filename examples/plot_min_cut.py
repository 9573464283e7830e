"""
Image segmentation by minimum cut
=================================

A set S of pixels costs ``Σ_{i in S} u_i`` plus the weights ``w`` of the edges that leave it. That
is a sum of simple submodular functions, one per edge. As in Fercoq and Richtárik's paper on
APPROX, it is minimised through the shortest vector in the sum of their base polytopes::

    minimise ‖u + D y‖² / 2  subject to  |y| <= w,

where D is the incidence matrix of the grid. The best S is where ``u + D y`` is negative. SciPy's
maximum flow checks the result.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_flow

import skcd

# %%
# A noisy ring. The costs are integers, which the maximum flow needs.
side = 64
radius = np.hypot(*(np.indices((side, side)) - side / 2))
image = (abs(radius - 18) < 7) + 0.6 * np.random.default_rng(0).standard_normal((side, side))
u = np.rint(100 * (0.5 - image.ravel()))
pixels = np.arange(side**2).reshape(side, side)
tails = np.append(pixels[:, :-1], pixels[:-1])
heads = np.append(pixels[:, 1:], pixels[1:])
w = np.rint(25 + 25 * np.exp(-((image.flat[tails] - image.flat[heads]) ** 2)))
identity = sp.eye_array(side**2, format="csc")
D = identity[:, tails] - identity[:, heads]

# %%
# Each edge is one coordinate.
result = skcd.minimize(D, -u, penalty=skcd.penalties.Box(-w, w), solver="approx", tol=1e-10)
inside = u + D @ result.x < 0
cost = u[inside].sum() + w[inside[tails] != inside[heads]].sum()

# %%
# The source feeds the pixels that would rather be inside, and the others drain to the sink.
edges = sp.coo_array((w, (tails, heads)), (side**2, side**2))
feed, drain = np.maximum(-u, 0), np.maximum(u, 0)
network = sp.block_array(
    [
        [edges + edges.T, None, sp.coo_array(drain[:, None])],
        [sp.coo_array(feed[None]), sp.coo_array((1, 1)), None],
        [None, None, sp.coo_array((1, 1))],
    ]
)
network = sp.csr_array(network, dtype=np.int32)
network.indices, network.indptr = network.indices.astype(np.int32), network.indptr.astype(np.int32)
optimum = maximum_flow(network, side**2, side**2 + 1).flow_value - feed.sum()
print(f"APPROX: {cost:.0f} after {result.passes:.0f} passes. Maximum flow: {optimum:.0f}.")
assert cost == optimum

panels = {"Image": image, "Each pixel alone": u < 0, "Minimum cut": inside}
_, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, (title, values) in zip(axes, panels.items(), strict=True):
    ax.imshow(values.reshape(side, side), cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
