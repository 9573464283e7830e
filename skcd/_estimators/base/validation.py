"""Check the data of a fit or a prediction, without changing it or the estimator."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from ..._distributed.detect import is_dask, unwrap
from ..._distributed.matching import together
from ..._matrix.bins import Bins
from ..._matrix.local import LocalMatrix
from ..._matrix.matrix import Matrix
from ..._matrix.remote import RemoteMatrix
from ..._matrix.repeated import RepeatedColumns
from ..._matrix.storage import canonical
from ..._typing import Floats, Indices, MatrixLike, Weights


@dataclass
class Data:
    X: MatrixLike
    y: np.ndarray
    #: Sample weights divided by their mean, which is ``weight_scale``. None if all are equal.
    weights: Weights
    weight_scale: float
    feature_names: np.ndarray | None
    #: For a classifier, the labels, of which y then holds the places.
    classes: Any = None
    bins: Bins | None = None
    #: In a search, a ``SharedGram``; and for a fold, its number.
    shared: Any = None
    fold: int | None = None
    #: That of the coefficients, if it is not that of X.
    coef_dtype: Any = None
    #: Whatever else was given for each row, such as "offset".
    inputs: dict[str, np.ndarray] = field(default_factory=dict)
    #: Under overlapping groups, the column of X that each of the problem's columns is.
    origins: Indices | None = None

    def matrix(self, n_threads: int) -> Matrix:
        matrix = (RemoteMatrix if self.is_distributed else LocalMatrix)(self.X, n_threads)
        return matrix if self.origins is None else RepeatedColumns(matrix, self.origins)

    @property
    def is_distributed(self) -> bool:
        """Whether X is a matrix on Dask's workers, in place of an array."""
        return hasattr(self.X, "cluster")

    @property
    def dtype(self) -> np.dtype:
        """That of the coefficients."""
        return self.X.dtype if self.coef_dtype is None else np.dtype(self.coef_dtype)

    @property
    def is_single(self) -> bool:
        return self.dtype.itemsize == 4


def is_plain(array: Any, ndim: int) -> bool:
    """Whether scikit-learn's checks, which cost more than a tiny fit, have nothing to do."""
    return (
        type(array) is np.ndarray
        and array.ndim == ndim
        and array.dtype.kind in "fiub"
        and array.size > 0
    )


def refuse_dask(name: str) -> NoReturn:
    raise ValueError(f"{name} cannot take Dask input. If X fits in memory, pass X.compute().")


def as_matrix(estimator: BaseEstimator | None, X: Any, n_threads: int) -> MatrixLike:
    X = unwrap(X)
    if is_dask(X):
        refuse_dask("minimize" if estimator is None else type(estimator).__name__)
    # A sound sparse matrix bypasses scikit-learn too: converting a broken one could crash.
    is_sound = sp.issparse(X) and X.ndim == 2 and X.dtype.kind != "c" and min(X.shape) > 0
    if not is_sound and not is_plain(X, 2):
        _reject_text_columns(X)
        X = check_array(
            X,
            accept_sparse=True,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            estimator=estimator,
            input_name="X",
        )
    return canonical(X, n_threads)


def _reject_text_columns(X: Any) -> None:
    if not hasattr(X, "iloc") or X.ndim != 2:
        return
    for place, (name, dtype) in enumerate(X.dtypes.items()):
        if dtype.kind in "Mm" or (dtype.kind in "OSU" and _holds_text(X.iloc[:, place])):
            raise ValueError(
                f"Column {name!r} of X has dtype {dtype} and is not numeric. Encode it first, "
                "for example with OneHotEncoder in a ColumnTransformer."
            )


def _holds_text(column: Any) -> bool:
    return any(isinstance(value, str | bytes) for value in column)


def finite_matrix(estimator: BaseEstimator, X: Any) -> MatrixLike:
    matrix = as_matrix(estimator, X, 1)
    assert_all_finite(matrix, input_name="X")
    return matrix


def check_features(estimator: BaseEstimator, X: Any) -> MatrixLike:
    """Check the X of a prediction against the fitted estimator."""
    X = unwrap(X)
    # Names come first: columns that are missing show as NaN after a reindexing.
    is_named = hasattr(X, "columns")
    matrix = None if is_named else finite_matrix(estimator, X)
    validate_data(estimator, X if is_named else matrix, reset=False, skip_check_array=True)
    return finite_matrix(estimator, X) if is_named else matrix


def check_data(
    estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any, n_threads: int, **inputs: Any
) -> Data:
    """Check the data of a fit. Whether X is finite shows in the first pass over it, not here."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    inputs = {name: value for name, value in inputs.items() if value is not None}
    for name in inputs:
        require_taken(estimator, name)
    if is_dask(X):
        from ..._distributed.matrix import DaskMatrix

        estimator._check_takes_dask()
        array, inputs = together(X, y=y, sample_weight=sample_weight, **inputs)
        matrix, X = DaskMatrix(array), array.header
    else:
        matrix = as_matrix(estimator, X, n_threads)
        X, inputs = together(X, y=y, sample_weight=sample_weight, **inputs)
    y, sample_weight = estimator._check_targets(inputs.pop("y")), inputs.pop("sample_weight")
    require_same_length(matrix.shape[0], y)
    weights, scale = normalise(check_sample_weight(sample_weight, len(y)))
    inputs = {name: check_row_input(name, value, len(y)) for name, value in inputs.items()}
    return Data(matrix, y, weights, scale, _feature_names(X), inputs=inputs)


def require_taken(estimator: BaseEstimator, name: str) -> None:
    if name not in estimator._row_inputs:
        raise ValueError(f"{type(estimator).__name__} takes no {name}.")


def require_same_length(n_samples: int, y: np.ndarray) -> None:
    if len(y) != n_samples:
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: X has {n_samples} and y "
            f"has {len(y)}."
        )


def check_row_input(name: str, values: Any, n_samples: int) -> np.ndarray:
    """Check an offset, which is a number for each sample, or strata, which are labels."""
    values = unwrap(values)
    if np.shape(values) != (n_samples,):
        raise ValueError(f"{name} has shape {np.shape(values)}, expected ({n_samples},).")
    if name == "offset":
        return check_array(values, ensure_2d=False, dtype=np.float64, order="C", input_name=name)
    labels = np.asarray(values)
    try:
        distinct = np.unique(labels)
    except TypeError as error:
        raise ValueError(f"{name} must be labels of one kind, with none missing.") from error
    if (distinct != distinct).any():
        raise ValueError(f"{name} has no label for sample {(labels != labels).argmax()}.")
    return labels


def _feature_names(X: Any) -> np.ndarray | None:
    if isinstance(X, np.ndarray) or sp.issparse(X):
        return None
    recorder = BaseEstimator()
    validate_data(recorder, X, skip_check_array=True)
    return getattr(recorder, "feature_names_in_", None)


def check_real_targets(y: Any, multi_output: bool) -> Floats:
    if not (is_plain(y, 1) or (multi_output and is_plain(y, 2))):
        y = together(None, y=y)[1]["y"]  # a lazy y that gets here belongs to an X in memory
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        if not multi_output:
            y = column_or_1d(y, warn=True)
    y = np.ascontiguousarray(y, dtype=np.float64)
    if not -1e150 < y.min() <= y.max() < 1e150:
        assert_all_finite(y, input_name="y")
        raise ValueError("Input y contains values so large that their squares overflow. Rescale y.")
    return y


def check_labels(y: Any) -> np.ndarray:
    are_few = is_plain(y, 1) and float(y.max()) - float(y.min()) + 1 < len(y) / 2
    if are_few and (y.dtype.kind != "f" or (abs(y[0]) < 1e9 and (y == np.floor(y)).all())):
        return y
    y = column_or_1d(y, warn=True)
    if y.dtype.kind in "fO":
        assert_all_finite(y, input_name="y")
    check_classification_targets(y)
    return y


def check_sample_weight(sample_weight: Any, n_samples: int) -> Weights:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_samples, sample_weight)
    if is_plain(sample_weight, 1) and np.isfinite(sample_weight).all():
        weights = np.ascontiguousarray(sample_weight, dtype=np.float64)
    else:
        weights = check_array(
            sample_weight, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
        )
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight has shape {weights.shape}, expected ({n_samples},).")
    if (weights < 0).any():
        raise ValueError(f"sample_weight must not be negative, but entry {weights.argmin()} is.")
    if not weights.any():
        raise ValueError("Sample weights must contain at least one non-zero number.")
    return weights


def normalise(weights: Weights) -> tuple[Weights, float]:
    """Split weights into a vector of mean one, or None if they are equal, and a scale."""
    if weights is None:
        return None, 1.0
    top = float(weights.max())
    if weights.min() == top:
        return None, top
    relative = weights / top
    mean = float(relative.mean())
    return relative / mean, mean * top
