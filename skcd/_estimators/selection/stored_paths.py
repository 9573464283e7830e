"""The models of all folds of a search, held sparse, and made dense only when they are read."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._typing import Floats, Indices
from ..base.memory import require_memory
from ..base.stored import Derived
from .coefficients import require_sparse_axes, shaped

_PARTS = ("data", "indices", "indptr")


class FoldModels(NamedTuple):
    #: Each row has the coefficients of one output, followed by its intercept.
    table: sp.csr_array
    #: The numbers of those rows, over folds, variants, the grid and outputs.
    rows: Indices

    def dense(self, rows: Indices) -> Floats:
        return shaped(self.table[rows.ravel()].toarray(), rows.shape)

    def stored(self, rows: Indices | dict[Any, Indices]) -> dict[str, Any]:
        """Return the attribute, of plain arrays, that shows the table as ``rows`` arranges it."""
        parts = {name: getattr(self.table, name) for name in _PARTS}
        return {"_paths_": parts | {"shape": self.table.shape, "rows": rows}}


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    """scikit-learn's legacy attributes are dicts by class."""
    if isinstance(value, dict):
        return {label: function(own) for label, own in value.items()}
    return function(value)


def _loaded(search: Any, name: str) -> FoldModels:
    if (stored := vars(search).get("_paths_")) is None:
        raise AttributeError(f"{type(search).__name__} has no {name}: it has kept no paths.")
    table = sp.csr_array(tuple(stored[part] for part in _PARTS), stored["shape"])
    return FoldModels(table, stored["rows"])


class StoredPaths:
    """A search that was pickled in format 1 has a dense ``coefs_paths_`` of its own."""

    def __dir__(self) -> list[str]:
        # scikit-learn reads every name to list it, and a notebook to show it.
        unread = {"coefs_paths_", "sparse_coefs_paths_"} - vars(self).keys()
        return [name for name in object.__dir__(self) if name not in unread and hasattr(self, name)]

    @Derived
    def coefs_paths_(self) -> Any:
        """Every fold's coefficients, in a dense array that is made anew at each reading."""
        models = _loaded(self, "coefs_paths_")
        n_rows, size = models.table.shape
        require_memory(
            n_rows * size * models.table.dtype.itemsize,
            f"coefs_paths_, with {n_rows:,} × {size:,} entries,",
            "Read sparse_coefs_paths_.",
        )
        return _each(models.dense, models.rows)

    @Derived
    def sparse_coefs_paths_(self) -> Any:
        """``coefs_paths_`` as a ``scipy.sparse.coo_array`` of the same shape."""
        if "coefs_paths_" in vars(self):
            return _each(sp.coo_array, self.coefs_paths_)
        table, numbers = _loaded(self, "sparse_coefs_paths_")

        def sparse(rows: np.ndarray) -> sp.coo_array:
            require_sparse_axes(rows.ndim + 1)
            return shaped(table[rows.ravel()], rows.shape)

        return _each(sparse, numbers)
