"""The data of a benchmark: generated, or read from a file."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file
from sklearn.utils import check_X_y

OPENERS = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def generate(n_samples, n_features, density, seed):
    """Return columns that are correlated (dense) or unevenly filled (sparse), and real targets."""
    rng = np.random.default_rng(seed)
    if density == 1:
        X = rng.standard_normal((n_samples, n_features))
        for j in range(1, n_features):
            X[:, j] = 0.8 * X[:, j - 1] + 0.6 * X[:, j]
    else:
        count = max(1, round(density * n_samples * n_features))
        rows = rng.integers(n_samples, size=count)
        columns = (n_features * rng.random(count) ** 2).astype(int)
        X = sp.csr_matrix((rng.random(count), (rows, columns)), shape=(n_samples, n_features))
    coef = np.zeros(n_features)
    support = rng.choice(n_features, max(1, min(n_samples, n_features) // 10), replace=False)
    coef[support] = rng.standard_normal(len(support))
    signal = X @ coef
    return X, signal / (signal.std() or 1) + 0.3 * rng.standard_normal(n_samples)


def load(path):
    """Read a ``.npz`` archive, or svmlight text that may be compressed."""
    path = Path(path)
    try:
        X, y = _read_npz(path) if path.suffix.lower() == ".npz" else _read_svmlight(path)
        X, y = check_X_y(X, y, accept_sparse=["csr", "csc"], dtype=np.float64)
    except (OSError, EOFError, ValueError, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"Cannot read {path}: {error}") from error
    if sp.issparse(X) and max(X.nnz, *X.shape) < 2**31:  # some peers take no wider indices
        X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, y


def _read_npz(path):
    with np.load(path) as archive:
        names = set(archive.files)
        if names >= {"X", "y"}:
            return archive["X"], archive["y"]
        if names >= {"data", "indices", "indptr", "shape", "y"}:
            layout = str(archive["format"].astype(str)) if "format" in names else "csr"
            if layout not in ("csr", "csc"):
                raise ValueError(f"format must be 'csr' or 'csc', not {layout!r}.")
            parts = archive["data"], archive["indices"], archive["indptr"]
            X = getattr(sp, f"{layout}_matrix")(parts, shape=tuple(archive["shape"]))
            X.check_format()
            return X, archive["y"]
    raise ValueError(
        f"it holds {sorted(names)}. It needs X and y, or y with the data, indices, indptr and "
        "shape of a sparse matrix."
    )


def _read_svmlight(path):
    with OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
        text = file.read()
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16").encode()
    lines = text.removeprefix(codecs.BOM_UTF8).splitlines()

    def parse(chosen):
        return load_svmlight_file(io.BytesIO(b"\n".join(chosen)))

    try:
        return parse(lines)
    except (ValueError, OverflowError):
        # scikit-learn does not say where it failed, so halve the lines until one is left.
        first, last = 0, len(lines)
        while last - first > 1:
            middle = (first + last) // 2
            try:
                parse(lines[first:middle])
                first = middle
            except (ValueError, OverflowError):
                last = middle
        raise ValueError(
            f"line {first + 1} is not 'target index:value ...' with increasing indices: "
            f"{lines[first][:60].decode(errors='replace')!r}"
        ) from None


def as_real(y):
    """Return numbers as they are, and other labels as in :func:`as_signs`."""
    return y.astype(float) if y.dtype.kind in "fiub" else as_signs(y)


def as_signs(y):
    """Return ±1: the commonest of up to 100 classes against the rest, or a split at the median."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2:
        raise ValueError("The targets are all the same.")
    if y.dtype.kind == "f" and (len(values) > 100 or (values % 1).any()):
        return np.where(y > min(np.median(y), values[-2]), 1.0, -1.0)
    return np.where(y == values[counts.argmax()], 1.0, -1.0)


def as_classes(y):
    """Return the places of up to 100 labels, or else which fifth of the targets each is in."""
    values, places = np.unique(y, return_inverse=True)
    if len(values) < 3:
        raise ValueError("A multinomial model needs three classes or more.")
    return places if len(values) <= 100 else places * 5 // len(values)


def as_survival(y):
    """Return times that fall as the targets rise, of which every third is censored."""
    return np.column_stack([1.0 + (-as_real(y)).argsort().argsort(), np.arange(len(y)) % 3 > 0])


def as_counts(y):
    """Return targets that are not negative as they are, and turn others into counts."""
    y = as_real(y)
    if y.min() >= 0:
        return y
    return np.round(np.exp(np.clip((y - y.mean()) / (y.std() or 1), -4, 4)))
