"""Real data from a folder, or generated data of the same kind."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.feature_extraction.text import TfidfTransformer

from ..data import OPENERS, as_signs, load

NAMES = (
    "dorothea",
    "url",
    "astro-ph",
    "rcv1",
    "kddb",
    "news20",
    "w8a",
    "cpusmall",
    "covtype",
    "lp",
)
ENDINGS = (".npz", *(f".svm{packing}" for packing in ("", *OPENERS)))


@dataclass(frozen=True)
class Sources:
    folder: Path | None = None

    def path(self, name):
        """Return the file of a data set, whose name may go on after an underscore, or None."""
        files = sorted(self.folder.iterdir()) if self.folder else []
        own = (
            file
            for file in files
            if file.name.endswith(ENDINGS) and file.name.startswith((f"{name}.", f"{name}_"))
        )
        return next(own, None)

    def each(self, *names):
        """Yield the name, matrix and labels of ±1 for those of the data sets that are there."""
        for path in filter(None, map(self.path, names)):
            A, y = load(path)
            classes = np.unique(y)
            is_topic = 2 < len(classes) <= 100  # then the first half of them against the rest
            labels = (
                np.where(y < classes[len(classes) // 2], 1.0, -1.0) if is_topic else as_signs(y)
            )
            print(f"Data: {path.name}, {A.shape[0]:,} x {A.shape[1]:,}")
            yield path.name.partition(".")[0], sp.csc_array(A), labels

    def first(self, names, stand_in):
        """Return the first of the data sets that is there, or else what ``stand_in`` generates."""
        for _, A, labels in self.each(*names):
            return A, labels
        A, labels = stand_in()
        print(f"Data: generated, {A.shape[0]:,} x {A.shape[1]:,}")
        return A, labels


def words(n_rows, n_columns, per_row, skew=3.0, noise=0.3):
    """Return zeros and ones, in uneven rows and columns, and labels."""
    rng = np.random.default_rng(0)
    rows = np.arange(n_rows).repeat(
        np.ceil(per_row * rng.lognormal(-0.18, 0.6, n_rows)).astype(int)
    )
    columns = (n_columns * rng.random(len(rows)) ** skew).astype(int)
    A = sp.csc_array((np.ones(len(rows)), (rows, columns)), (n_rows, n_columns)).sign()
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    signal = A @ rng.standard_normal(n_columns)
    signal += noise * signal.std() * rng.standard_normal(n_rows)
    return A, np.where(signal > np.median(signal), 1.0, -1.0)


def unit_rows(A):
    """Return counts as TF-IDF."""
    return sp.csc_array(TfidfTransformer(sublinear_tf=A.data.min() >= 1).fit_transform(A))
