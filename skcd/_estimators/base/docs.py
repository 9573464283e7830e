"""Docstring sections that many estimators share."""

from collections.abc import Callable
from textwrap import indent
from typing import TypeVar

_OVERLAP = """\
overlap : {"error", "latent"}, default="error"
    A column in several groups is an error unless this is "latent". Then w is a sum of
    one part for each group, and the penalty acts on the parts. See :ref:`overlap`."""

SECTIONS = {
    "fit_intercept": """\
fit_intercept : bool, default=True
    Whether to fit an intercept, which is not penalised.""",
    "penalty_weights": """\
penalty_weights : array-like of shape (n_features,), default=None
    A factor on each feature's penalty. 0 leaves it unpenalised and ``inf`` excludes it.""",
    "positive": """\
positive : bool, default=False
    Whether to keep the coefficients non-negative.
bounds : tuple (lower, upper), default=None
    Limits on ``coef_``. Each is None, a number, or one number per feature.""",
    "standardize": """\
standardize : bool, default=False
    Whether the penalty applies to columns of unit variance. ``coef_`` stays in the
    original units, and sparse X stays sparse.""",
    "class_weight": """\
class_weight : dict or "balanced", default=None
    A factor on the weight of each class's samples. "balanced" gives all classes the
    same total weight.""",
    "groups": """\
groups : int, array-like, dict or callable, default=1
    A size, for groups of consecutive columns; one label per column; a list of lists of
    column indices or names; a dict of such lists; or a function that takes a feature
    name, or all of them, to labels. Every column must be in a group.""",
    "overlap": _OVERLAP,
    "optional_groups": """\
groups : int, array-like, dict or callable, default=None
    Groups of columns, as in :class:`GroupLassoBCD`. They replace ``‖w‖₁`` by
    ``Σ_g weight_g * ‖w_g‖₂``, where a group spans all classes or outputs.
group_weights : array-like or dict, default=None
    Those weights, in place of ``penalty_weights``. None means the root of the group's
    number of columns. 0 leaves the norm out, and ``inf`` excludes the group.
"""
    + _OVERLAP,
    "group_attributes": """\
groups_, active_groups_ : ndarray
    Given ``groups``, each column's label, and the labels of the groups that are not zero.
latent_coef_, latent_groups_, latent_features_ : ndarray
    With ``overlap="latent"``, in place of ``groups_``: the parts that ``coef_`` is the sum
    of, with an entry for each member of each group, and each entry's group and column.""",
    "log_link_attributes": """\
coef_ : ndarray of shape (n_features,)
    The coefficients, on the scale of the logarithm of the mean.
intercept_ : float
    The intercept, on the same scale.""",
    "offset": """\
offset : array-like of shape (n_samples,), default=None
    A known term of each sample's linear predictor, such as the logarithm of its exposure.""",
    "search_parameters": """\
cv : int, splitter or iterable, default=None
    As in scikit-learn; None means 5 folds, stratified for a classifier.
one_standard_error : bool, default=False
    Whether to choose the strongest penalty whose mean score is within one standard
    error of the best.""",
    "store_paths": """\
store_paths : bool, default=False
    Whether to keep every fold's coefficients in ``coefs_paths_``.""",
    "search_attributes": """\
best_estimator_ : estimator
    The fit to all the data. Its fitted attributes, such as ``coef_``, ``intercept_``
    and ``dual_gap_``, are this object's too.
best_params_, best_score_, best_index_, n_splits_
    As in ``GridSearchCV``.
cv_results_ : dict
    The parameters and test scores of every candidate, ready for ``pandas.DataFrame``.
coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_values, n_outputs, n_features + 1)
    The coefficients, followed by the intercept, where they were kept. They are held
    sparse and made dense at each reading; ``sparse_coefs_paths_`` gives them sparse.""",
    "wrapper_attributes": """\
coef_, intercept_ : ndarray
    The model, in the estimator's shapes. Its other fitted attributes, such as ``classes_``,
    ``converged_``, ``n_iter_`` and ``history_``, are here too, and cover the whole series.
estimator_ : estimator
    A copy of the estimator that holds this model, and predicts.""",
    "smoothing": """\
smoothing : float, default=None
    The μ of the smoothed loss, in the units of y. With "pcdm" and "approx" it limits
    the accuracy, and None derives it from ``tol``. Otherwise the smoothing is re-centred
    until the exact optimum is reached, and None lets it shrink on the way.""",
    "block_parameters": """\
metric : {"auto", "variable", "fixed", "lipschitz", "short"}, default="auto"
    For ``solver="variable_metric"``: a block's current Hessian, a fixed bound on it,
    or Algorithm 2 or 3 of Lee and Wright.
inner_steps : int, default=None
    For ``solver="variable_metric"``: SpaRSA steps on each block; None means 10.
inner_tol : float or (float, float), default=None
    For ``solver="icd"``: a block is solved until its error is at most the first number
    times the decrease made, plus the second. None means 0.01. For a penalised block of over
    400 columns, the error is its duality gap, and the decrease its gap before the visit.""",
    "scikit_learn_parameters": """\
precompute : {"auto", True, False} or array-like, default="auto"
    Whether to update from the Gram matrix of the working set, while it fits in memory.
    An array of shape (n_features, n_features) means True: the entries that are needed
    are computed from X, so that the duality gap never rests on them.
copy_X : bool, default=True
    Whether X must be preserved. It is, with either value.
selection : {"cyclic", "random"}, default=None
    scikit-learn's names for ``sampling="cyclic"`` and ``sampling="nice"``.""",
    "solver_parameters": """\
solver : str, default="auto"
    "pcdm", "approx", "variable_metric" or "icd" runs that method; "auto" is the fastest we
    know. ``plan_.work`` shows any method that solved its subproblems.
tau : int or "auto", default="auto"
    Blocks updated per iteration.
sampling : str or Sampling, default="auto"
    How they are chosen: "nice", "independent", "binomial", "nonoverlapping",
    "distributed", "lipschitz", "shuffle", "cyclic", or an object from ``skcd.sampling``.
eso : str or array-like, default="auto"
    The stepsize rule: "max_degree", "row_degree", "spectral", "row_norm" or "deflated".
    "unsafe" (β = 1) and an array of one constant per block may diverge.
working_set : bool, default=True
    False runs the method on all coordinates.
restart : bool, default=True
    False runs APPROX without plain passes, and restarts it only after a failed check. It needs
    ``solver="approx"`` or ``"pcdm"``, and ``working_set=False``.
tol : float, default=1e-4
    Stop when the duality gap is at most ``tol`` times the objective.
max_iter : int, default=100_000
    The limit in passes over the data. Work on part of it counts as part of a pass.
max_time : float, default=None
    The limit in seconds. Reaching either limit warns and keeps the best point.
n_jobs : int, default=None
    Threads. None takes what OpenMP and the machine allow; negative values as in joblib.
random_state : int, random generator or None, default=0
    The same seed and number of threads give the same bits.
warm_start : bool, default=False
    Whether to start from the last fit, if it had the same shape.
verbose : int, default=0
    1 shows a progress bar towards ``tol``.""",
    "fitted_attributes": """\
objective_ : float or ndarray
    The objective at ``coef_`` and ``intercept_``, for each problem that was solved.
dual_gap_ : float or ndarray
    An upper bound on ``objective_`` minus the optimum. NaN where none exists: for a
    non-convex loss, and for a smooth loss with no penalty.
converged_ : bool
    Whether ``tol`` was met.
n_iter_ : int or ndarray
    Passes over the data, rounded up.
history_ : dict of ndarray
    "passes", "seconds", "objective", "gap" and "working_set" at each check, and
    "problem" where several were solved.
plan_ : Plan
    What ran.
n_features_in_ : int
    The number of features.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if X had them.""",
}

T = TypeVar("T", bound=Callable)


def documented(target: T, sections: dict[str, str] = SECTIONS) -> T:
    """Expand each ``{section}`` line of a docstring."""
    lines = []
    for line in (target.__doc__ or "").split("\n"):
        section = sections.get(line.strip()[1:-1]) if line.endswith("}") else None
        lines.append(indent(section, line[: line.index("{")]) if section else line)
    target.__doc__ = "\n".join(lines)
    return target
