"""Exact, CG and preconditioned CG updates on least squares with tall, wide and real blocks."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from skcd import BlockLeastSquares, datasets, sampling

from ..data import load

KINDS, WIDEST_EXACT = ("cholesky", "cg", "pcg"), 3000


class Counted(sampling.Nice):
    """Uniform draws of single blocks, which counts them."""

    def __init__(self):
        super().__init__(1)
        self.n_drawn = 0

    def draw(self, n_blocks, rng):
        self.n_drawn += n_blocks
        return rng.integers(n_blocks, size=n_blocks), np.arange(n_blocks + 1)


def identity_on_top(width):
    """The shape of the paper's real matrices, which need no preconditioner."""
    links = datasets.make_sparse_rows(np.full(200, 120), 6000) / 10
    A = sp.csc_array(sp.vstack([sp.eye_array(6000), links]))
    return Bunch(A=A, b=A @ np.random.default_rng(0).standard_normal(6000), blocks=width)


def linear_program(path):
    """Its blocks are what is left in one piece without the inequalities."""
    A = sp.csr_array(load(path)[0])
    sense = dict(np.load(path)).get("sense") if path.suffix == ".npz" else None
    if np.shape(sense) != A.shape[:1]:
        raise ValueError(f"{path} must be an .npz archive with one 'sense' for each row.")
    own = A[sense == 0]
    labels = connected_components(sp.block_array([[None, own.T], [own, None]]))[1][: A.shape[1]]
    labels[np.bincount(labels)[labels] == 1] = -1
    return Bunch(A=A, b=A @ np.random.default_rng(0).standard_normal(A.shape[1]), blocks=labels)


def systems(sources):
    for width in (500, 2000):
        yield f"tall, {width}", datasets.make_block_angular(4, 10 * width, width, 10)
    for links in (2, 200, 500):
        yield f"wide, {links} links", datasets.make_block_angular(10, 2000 - links, 2000, links)
    for width in (500, 2000):
        yield f"identity, {width}", identity_on_top(width)
    if path := sources.path("lp"):
        yield path.stem, linear_program(path)
        yield f"{path.stem}, finer", Bunch(**linear_program(path), tol=1e-5)


def run(figure, sources):
    ax, names = figure.subplots(), []
    for place, (name, system) in enumerate(systems(sources)):
        names.append(name.replace(", ", "\n"))
        is_named = np.ndim(system.blocks) > 0
        widest = (
            np.unique(system.blocks, return_counts=True)[1].max() if is_named else system.blocks
        )
        for k, kind in enumerate(KINDS):
            if kind == "cholesky" and widest > WIDEST_EXACT:
                continue
            drawn, options = Counted(), {"blocks": system.blocks, "block_solver": kind}
            model = BlockLeastSquares(fit_intercept=False, tol=system.get("tol", 1e-2), **options)
            model.set_params(sampling=drawn, working_set=False, n_jobs=1)
            with threadpool_limits(1):
                started = time.process_time()
                model.fit(system.A, system.b)
                seconds = time.process_time() - started
            left = 2 * model.objective_ / (system.b @ system.b)
            print(
                f"{name:17}{kind:9}{drawn.n_drawn:6} updates,{model.n_iter_:6} passes, "
                f"{seconds:5.2f} s, {left:.0e} of the error left"
            )
            ax.bar(place + (k - 1) / 4, seconds, 0.25, color=f"C{k}", label=None if place else kind)
    ax.set(yscale="log", ylabel="CPU seconds", xticks=range(len(names)), xticklabels=names)
    ax.legend()
