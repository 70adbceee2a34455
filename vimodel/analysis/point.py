"""A model's current values as a point of its complementarity problem."""

from __future__ import annotations

import numpy as np

from vimodel_solvers import solve
from vimodel_solvers.linalg import Matrix, Vector, max_norm

from ..compiler.instance import Instance

_TIGHT = 1e-6


def current_point(instance: Instance) -> Vector:
    """The variables as they stand, with the multipliers that fit them best, since a model stores none.

    The instance must have its multipliers as unknowns. F is linear in them, so this is a least-squares problem.
    """
    layout, (lower, upper), x = instance.layout, instance.stated, instance.start.copy()
    at = layout.position[layout.multipliers]
    if not len(at):
        return x
    F, jacobian = instance.F.value(x), instance.F.jacobian(x)
    tight = at[(F[at] <= _TIGHT) | (lower[at] < 0)]
    rows = layout.position[np.flatnonzero(layout.roles.decider >= 0)]
    gradients = jacobian.select(rows, tight).tocsr()
    if not len(tight) or not np.isfinite(F[rows]).all() or not np.isfinite(gradients.data).all():
        return x
    at_lower, at_upper = x[rows] - lower[rows] <= _TIGHT, upper[rows] - x[rows] <= _TIGHT
    resting = np.flatnonzero(at_lower | at_upper)  # a bound takes up any force of the right sign
    forces = Matrix.block([[Matrix.of(gradients), Matrix.diagonal(-np.ones(len(rows))).select(None, resting)]])
    scale = 1 / np.maximum(forces.column_norms(), 1e-100)
    forces, size = forces.scaled(None, scale), max(max_norm(F[rows]), 1.0)
    normal = forces.T @ forces
    fit = solve(
        lambda weights: forces.T @ (forces @ weights + F[rows] / size),
        np.zeros(len(scale)),
        lambda weights: normal,
        lower=np.concatenate([lower[tight], np.where(at_upper[resting], -np.inf, 0.0)]),
        upper=np.concatenate([upper[tight], np.where(at_lower[resting], np.inf, 0.0)]),
        tol=1e-12,
        max_iter=200,
    )
    x[tight] = (size * scale * fit.x)[: len(tight)]
    return x


def errors_at(instance: Instance, x: Vector) -> Vector:
    """Like `Instance.errors`, but `x` may lie outside its bounds, which then counts as an error."""
    errors = instance.errors(x, instance.problem.region.zero_multipliers())
    outside = x - instance.box.clip(x)
    errors[: len(x)] = np.where(np.abs(outside) > np.abs(errors[: len(x)]), outside, errors[: len(x)])
    return errors
