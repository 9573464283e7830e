"""Solve a penalised quadratic whose coordinates are partitioned among workers. It holds the GIL.

Each round exchanges one residual. A worker's step on its part is one of two:

- a proximal step on a sample of its blocks, with the ESO of the distributed sampling. A round is
  then one iteration of APPROX, in the plain form of its Algorithm 1, which is Hydra², or with θ
  held fixed one of PCDM, which is Hydra;
- several passes over all its blocks, with its part of the Hessian multiplied by the number of
  parts, which bounds the whole Hessian. Rounds are dear, so this is the default. The next round
  starts from Anderson's extrapolation where that is downhill, and else from Nesterov's.
"""

from collections import deque

import numpy as np

from cpython.object cimport PyObject

from ..._eso.stepsizes cimport ROW_DEGREE
from ..._kernels.array cimport doubles_of, new_doubles
from ..._matrix.submatrix cimport share_of
from ..monitor cimport APPROX, PCDM, Schedule

from ..._eso.workers import Workers

cdef str SAMPLING = "distributed"
cdef int MEMORY = 10  # rounds that an extrapolation combines; the client keeps a residual for each
cdef int MAX_ROUNDS = 25  # a model that takes more is nearly singular, and a fresh one does better
cdef int MAX_IDLE = 10  # passes' worth of rounds without progress
cdef int MAX_HALVINGS = 8  # of a leap, which may leave the face
cdef double PATIENCE = 10  # as a multiple of that of a local method
cdef double PARALLEL = 1e-10  # the singular value below which steps count as dependent


cdef class Hydra:
    def __init__(self, Iterate iterate, settings):
        self.iterate, self.hessian, self.settings = iterate, iterate.model, settings

    cdef int descend(self, Goal goal) except -1 with gil:
        """Improve the iterate until the goal is met. It ends on a plain step, for exact zeros."""
        settings = self.settings
        if not settings.is_default and (
            settings.method not in ("auto", "pcdm", "approx")
            or settings.sampling not in ("auto", "distributed")
            or settings.rule not in ("auto", "row_degree")
        ):
            raise ValueError(
                "With coordinates partitioned among workers, solver must be 'auto', 'pcdm' (Hydra) "
                "or 'approx' (Hydra²), sampling 'auto' or 'distributed', and eso 'auto' or "
                "'row_degree'. A larger 'skcd.client-budget' lets the client run any other."
            )
        self.goal, self.rng = goal, self.rng or np.random.default_rng(settings.seed)
        self.workers = Workers(self.iterate, settings.fixed_tau, not settings.is_default, self.rng)
        tau = max(self.workers.tau, min(settings.fixed_tau or 0, goal.monitor.schedule.tau))
        goal.monitor.schedule = Schedule(
            tau, ROW_DEGREE, 1, self.workers.beta, False, <PyObject*>SAMPLING
        )
        goal.patience *= PATIENCE
        if settings.is_default:
            _descend_by_passes(self)
        else:
            _descend_by_samples(self, settings.method != "pcdm")
        return 0


cdef tuple _here(Hydra self):
    """The point and its state."""
    return (
        new_doubles(self.iterate.x.data, self.iterate.size),
        new_doubles(self.iterate.state.data, self.iterate.state.size),
    )


cdef object _projected(Hydra self, x):
    x = np.array(x)
    self.iterate.penalty.project(<double*>doubles_of(x, len(x)))
    return x


cdef bint _try(Hydra self, x, state) except -1:
    return self.iterate.try_point(doubles_of(x, len(x)), doubles_of(state, len(state)))


cdef bint _is_met(Hydra self, gradient, bint accelerates) except -1:
    cdef double cost = 2 * self.workers.share * self.hessian.submatrix.pass_cost()
    cdef double passes = self.workers.passes * share_of(self.hessian.submatrix)
    cdef const double* pull = doubles_of(gradient, len(gradient))
    self.goal.spend(APPROX if accelerates else PCDM, cost, passes)
    return self.goal.is_met(self.goal.error(self.iterate.penalty, self.iterate.x.data, pull))


cdef int _descend_by_passes(Hydra self) except -1:
    norms = np.sqrt(np.maximum(new_doubles(self.hessian.diagonal.data, self.hessian.size), 0))
    rounds, (y, y_state), streak, idle_rounds = deque(maxlen=MEMORY), _here(self), 0, 0
    for _ in range(MAX_ROUNDS):
        x, move, gradient = self.workers.step(y, y_state, 1.0)
        state, before, (last, last_state) = y_state + move, self.iterate.value, _here(self)
        streak = streak + 1 if _try(self, x, state) else 0
        idle_rounds = 0 if self.iterate.value < before else idle_rounds + 1
        if _is_met(self, gradient, True) or idle_rounds == MAX_IDLE:
            break
        rounds.append((norms * (x - y), x, state))
        momentum, (best, best_state) = max(streak - 1, 0) / (streak + 2.0), _here(self)
        y, y_state = (streak and _extrapolate(self, rounds)) or (
            best + momentum * (x - last), best_state + momentum * (state - last_state)
        )
    return 0


cdef object _extrapolate(Hydra self, rounds):
    """Combine the last results so that their steps cancel, which on one face is a Krylov method.

    Returns a feasible point below the iterate, and its state, if there is one.
    """
    steps, points, states = map(np.array, zip(*rounds))
    if len(steps) < 2 or not np.isfinite(steps).all():
        return None
    changes = steps[-1] - steps[:-1]
    sizes = np.linalg.norm(changes, axis=1) + 1e-300
    shares = np.linalg.lstsq(changes.T / sizes, steps[-1], rcond=PARALLEL)[0] / sizes
    # As differences, so that what sits on a bound or at zero in every round stays there.
    leap, state_leap = shares @ (points[:-1] - points[-1]), shares @ (states[:-1] - states[-1])
    best, best_state = _here(self)
    for length in 0.5 ** np.arange(MAX_HALVINGS):
        x, state = best + length * leap, best_state + length * state_leap
        if np.array_equal(_projected(self, x), x) and self.iterate.value > self.iterate.measure(
            doubles_of(x, len(x)), doubles_of(state, len(state))
        ):
            return x, state
    return None


cdef int _descend_by_samples(Hydra self, bint accelerates) except -1:
    share = self.workers.share
    theta, (z, z_state), idle_rounds = share, _here(self), 0
    while idle_rounds < MAX_IDLE / share:
        best, best_state = _here(self)
        y, y_state = best + theta * (z - best), best_state + theta * (z_state - best_state)
        new_z, move, gradient = self.workers.step(z, y_state, theta)
        is_plain, before = theta == share, self.iterate.value
        x = new_z if is_plain else _projected(self, y + theta / share * (new_z - z))
        is_downhill = _try(self, x, y_state + theta / share * move)
        idle_rounds = 0 if self.iterate.value < before else idle_rounds + 1
        is_met = _is_met(self, gradient, accelerates)
        if is_met and is_plain:
            break
        if accelerates and is_downhill and not is_met:
            theta, z, z_state = (
                (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2, new_z, z_state + move
            )
        else:
            theta, (z, z_state) = share, _here(self)
    return 0
