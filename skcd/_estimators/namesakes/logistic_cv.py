"""``LogisticRegressionCV``."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import ClassifierMixin
from sklearn.metrics import get_scorer
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping, process_routing

from ..._distributed.matching import together
from ..._typing import Floats, Indices
from ..base.estimator import LinearEstimator
from ..base.parameters import FLAG, check_parameters, one_of
from ..base.report import warn_caller
from ..base.stored import with_shared_parameters
from ..base.validation import Data
from ..selection.named_searches import ratio_variants, replace_fit
from ..selection.path import spread_Cs
from ..selection.results import Search, first_best
from ..selection.scoring import requests_metadata
from ..selection.search import PathSearch
from ..selection.stored_paths import FoldModels
from .base import SparsifiableMixin
from .docs import in_linear_model
from .logistic import LogisticRegression

_RULES = {
    "penalty": one_of("l1", "l2", "elasticnet", "deprecated"),
    "use_legacy_attributes": FLAG | one_of("warn"),
}


def _is_default(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == "warn")


@in_linear_model
class LogisticRegressionCV(SparsifiableMixin, ClassifierMixin, PathSearch):
    """:class:`LogisticRegression` with a cross-validated penalty, as scikit-learn's of this name.

    Parameters
    ----------
    Cs : int or array-like, default=10
        The values of ``C`` to try, or how many to spread from 1e-4 to 1e4.
    l1_ratios : array-like
        The shares of L1 to try. The default means the ridge alone.
    penalty : {"l1", "l2", "elasticnet"}
        If given, the first two stand for a share of 1 and of 0.
    {cv}
    scoring : str or callable
        A scikit-learn scorer, for the folds and for :meth:`score`. The default is accuracy.
    refit : bool, default=True
        False averages each fold's own best model, and its ``C``. The attributes that describe a
        solve, such as ``objective_``, are then left out.
    use_legacy_attributes : bool
        False gives the shapes below. By default, as in scikit-learn 1.9, ``C_`` and ``l1_ratio_``
        have an entry for each row of ``coef_``; ``scores_`` and ``coefs_paths_`` are dicts by
        class; and their axes, and those of ``n_iter_``, run over folds, ``Cs_`` and any
        ``l1_ratios``.
    {class_weight}
    {logistic_options}
    {limits}
    {n_jobs}
    {random_state}
    {verbose}

    Attributes
    ----------
    C_, l1_ratio_ : float
        The chosen values. Ties go to the first of ``Cs``.
    Cs_, l1_ratios_ : ndarray
        The values that were tried.
    scores_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs)
        The test scores. ``n_iter_`` has the same shape.
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs, n_rows, n_features + 1)
        Each row of every fold's ``coef_``, followed by its intercept if there is one. It is
        made dense at each reading, and ``sparse_coefs_paths_`` is the same as a sparse array.
    {class_coefficients}
    {fitted_attributes}
    """

    __metadata_request__score = {"sample_weight": UNUSED}  # noqa: RUF012 - the scorer decides
    one_standard_error = False
    Cs: Any
    l1_ratios: Any
    class_weight: Any
    fit_intercept: bool
    refit: bool
    use_legacy_attributes: Any

    def __init__(
        self,
        *,
        Cs: Any = 10,
        l1_ratios: Any = "warn",
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: Any = "deprecated",
        scoring: Any = "warn",
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Any = None,
        use_legacy_attributes: Any = "warn",
    ) -> None:
        self._store(locals())

    def _template(self) -> LinearEstimator:
        template = with_shared_parameters(LogisticRegression, self, penalty="deprecated")
        return template._holding({"_coef_dtype": np.float64})

    def _grid(self) -> tuple[Any, float | None]:
        return spread_Cs(self.Cs), None

    def _variants(self) -> list[dict[str, Any]]:
        check_parameters(type(self).__name__, vars(self), _RULES)
        fixed = {"l1": 1.0, "l2": 0.0}.get(self.penalty)
        if _is_default(self.l1_ratios):
            if self.penalty == "elasticnet":
                raise ValueError("penalty='elasticnet' needs l1_ratios, each from 0 to 1.")
            return [{"l1_ratio": fixed or 0.0}]
        variants = ratio_variants(self.l1_ratios, "l1_ratios")
        if fixed is None or all(variant["l1_ratio"] == fixed for variant in variants):
            return variants
        warn_caller(f"penalty={self.penalty!r} overrides l1_ratios.", UserWarning)
        return [{"l1_ratio": fixed} for _ in variants]

    def _scoring(self) -> Any:
        return None if _is_default(self.scoring) else self.scoring

    def _fold_parameters(self, raw: Data) -> dict[str, Any]:
        """scikit-learn balances the classes once, on all the data."""
        if not isinstance(self.class_weight, str):
            return {}
        labels, codes = np.unique(raw.y, return_inverse=True)
        factors = self._template()._class_factors(labels, np.bincount(codes, raw.weights) / 1.0)
        return {"class_weight": dict(zip(labels.tolist(), factors.tolist(), strict=True))}

    def _steps(self) -> Indices:
        """Return where each of ``Cs`` is on the path, which runs through them in rising order."""
        return np.argsort(self._grid()[0], kind="stable").argsort()

    def _choose(self, scores: Floats) -> tuple[int, int]:
        place, variant = first_best(scores.mean(axis=2)[:, self._steps()].T)
        return int(variant), int(self._steps()[place])

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        assert search.models is not None
        steps, ratios = self._steps(), np.array([each["l1_ratio"] for each in search.variants])
        Cs, models, rows = search.grids[0, steps], search.models, search.models.rows[:, :, steps]
        scores = search.scores[:, steps].transpose(2, 0, 1)
        C, ratio = search.grids[search.best], ratios[search.best[0]]
        if not self.refit:
            places, variants = np.transpose([first_best(own.T) for own in scores])
            chosen = rows[np.arange(len(scores)), variants, places]
            replace_fit(best, models.dense(chosen).mean(axis=0))
            C, ratio = Cs[places].mean(), ratios[variants].mean()
        own = {
            "Cs_": Cs,
            "l1_ratios_": np.array([None]) if _is_default(self.l1_ratios) else ratios,
            "C_": float(C),
            "l1_ratio_": float(ratio),
            "scores_": scores,
            "n_iter_": search.n_iters[:, steps].transpose(2, 0, 1).astype(np.int32),
        }
        if not self.fit_intercept:
            models = models._replace(table=models.table[:, :-1])
        if self.use_legacy_attributes:
            return own | self._in_legacy_shapes(own, best, models._replace(rows=rows))
        return own | models.stored(rows)

    def _in_legacy_shapes(
        self, own: dict[str, Any], best: Any, models: FoldModels
    ) -> dict[str, Any]:
        def by_C(values: np.ndarray) -> np.ndarray:
            return values[:, 0] if _is_default(self.l1_ratios) else values.swapaxes(1, 2)

        labels = best.classes_[-len(best.coef_) :]
        ratio = None if _is_default(self.l1_ratios) and self.refit else own["l1_ratio_"]
        return {
            "C_": np.full(len(labels), own["C_"]),
            "l1_ratio_": np.full(len(labels), ratio),
            "scores_": {label: by_C(own["scores_"]).copy() for label in labels},
            "n_iter_": by_C(own["n_iter_"])[None],
            **models.stored({label: by_C(models.rows[..., k]) for k, label in enumerate(labels)}),
        }

    def predict(self, X: Any) -> np.ndarray:  # type: ignore[override]
        """Predict the likeliest class of each row of X."""
        return self._fitted_estimator().predict(X)

    def decision_function(self, X: Any) -> Floats:
        """Return the scores, which for two classes are the log-odds of ``classes_[1]``."""
        return self._fitted_estimator().decision_function(X)

    def predict_proba(self, X: Any) -> Floats:
        """Estimate the probability of each class, in the order of ``classes_``."""
        return self._fitted_estimator().predict_proba(X)

    def predict_log_proba(self, X: Any) -> Floats:
        """Return the logarithm of :meth:`predict_proba`."""
        return self._fitted_estimator().predict_log_proba(X)

    def score(  # type: ignore[override]
        self, X: Any, y: Any, *, sample_weight: Any = None, **score_params: Any
    ) -> float:
        """Return the value of ``scoring``. ``score_params`` need metadata routing."""
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        if get_config()["enable_metadata_routing"]:
            if requests_metadata(self.scoring) or score_params:
                weights = process_routing(self, "score", **weights, **score_params).scorer.score
        elif score_params:
            raise ValueError(
                f"score got {sorted(score_params)}, which needs enable_metadata_routing=True."
            )
        X, vectors = together(X, y=y, **weights)
        return get_scorer(self._scoring() or "accuracy")(self, X, vectors.pop("y"), **vectors)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of ``fit`` to the splitter and the scorer, and that of ``score``."""
        mapping = MethodMapping().add(caller="fit", callee="score")
        return (
            super()
            .get_metadata_routing()
            .add(
                scorer=self.scoring if requests_metadata(self.scoring) else None,
                method_mapping=mapping.add(caller="score", callee="score"),
            )
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags
