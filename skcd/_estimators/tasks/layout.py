"""Between a solver's coordinates and the coefficients that the user sees."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Floats, Indices
from .rounding import single
from .solutions import Models


class Layout(NamedTuple):
    """Coordinate ``i * n_outputs + k`` is column ``order[i]`` acting on output k."""

    order: Indices | None = None
    n_outputs: int = 1
    #: Sparse matrices that take columns to features and back, after a change of basis.
    basis: Any = None
    inverse: Any = None
    #: Features that add up to a constant have fewer columns. This is what a unit of each adds to
    #: the predictions beyond the columns that it becomes.
    levels: Floats | None = None
    #: For latent groups, what it calls features are parts, which this sparse matrix adds up.
    sums: Any = None

    @property
    def is_plain(self) -> bool:
        """Whether the columns are the features, in their order."""
        return self.order is None and self.basis is None

    def by_column(self, support: Indices, values: Floats) -> tuple[Indices, Floats]:
        """Turn rows of some coordinates into their columns, and values for each output."""
        if self.n_outputs == 1:
            places, spread = support, values[:, None]
        else:
            columns, outputs = np.divmod(support, self.n_outputs)
            places = np.bincount(columns).nonzero()[0]
            spread = np.zeros((len(values), self.n_outputs, len(places)))
            if spread.size == values.size:
                spread[:] = values.reshape(len(values), len(places), self.n_outputs).swapaxes(1, 2)
            else:
                spread[:, outputs, places.searchsorted(columns)] = values
        return places if self.order is None else self.order[places], spread

    def in_features(self, models: Models) -> Models:
        """Undo the change of basis."""
        return models if self.basis is None else _times(self.basis, models)

    def in_columns(self, models: Models) -> Models:
        if self.levels is not None:
            lost = models.values @ self.levels[models.support]
            models = models._replace(intercepts=models.intercepts + lost)
        return models if self.basis is None else _times(self.inverse, models)

    def summed(self, parts: Models) -> Models:
        if self.sums is None:
            return parts
        return _times(self.sums, parts)._replace(n_features=self.sums.shape[0])

    def rounded(self, models: Models) -> Floats:
        """Return values that float32 can hold or, for parts, whose sums it can."""
        if self.sums is None:
            return single(models.values)
        own = self.sums[:, models.support]
        rows = models.values.reshape(models.intercepts.size, len(models.support))
        own = own[np.unique(own.indices)]
        totals = (own.T @ (own @ rows.T)).T.reshape(models.values.shape)
        shares = np.divide(single(totals), totals, out=np.ones_like(totals), where=totals != 0)
        return models.values * shares

    def coordinates(self, models: Models) -> Floats:
        """Return a row of all coordinates for each model, which is in terms of the columns."""
        rows = np.zeros((len(models.values), models.n_features, self.n_outputs))
        places = models.support if self.order is None else np.argsort(self.order)[models.support]
        rows[:, places] = models.values.transpose(0, 2, 1)
        return rows.reshape(len(rows), -1)


def _times(matrix: Any, models: Models) -> Models:
    count, n_outputs, size = models.values.shape
    product = matrix[:, models.support] @ models.values.reshape(count * n_outputs, size).T
    support = np.flatnonzero(product.any(axis=1))
    values = product[support].T.reshape(count, n_outputs, len(support))
    return models._replace(support=support, values=values)
