"""Cheap projected sweeps that find the active set of a large problem on a mesh.

An active-set step moves a free boundary by one cell and costs a factorisation. A sweep moves it nearly as far for
one product with the Jacobian.
"""

from __future__ import annotations

import math

import numpy as np

from ..linalg import Matrix, Vector
from ..problem import Problem, natural_residual

_BATCH = 20  # sweeps between evaluations of F


def suits_sweeps(jacobian: Matrix) -> bool:
    """Whether the diagonal is positive and carries a fair share of every row."""
    if jacobian.is_dense or jacobian.hidden:
        return False
    return bool((jacobian.data.diagonal() > 0.1 * abs(jacobian.data).sum(axis=1)).all())


def swept(problem: Problem, x: Vector, most: int) -> Vector:
    """Projected Jacobi sweeps with Nesterov's momentum, until the active set rests. Returns `x` if they diverge."""
    jacobian, lower, upper = problem.jacobian(x), problem.region.lower, problem.region.upper
    weights = 1 / abs(jacobian.data).sum(axis=1)
    sweep = jacobian.scaled(-weights).plus_diagonal(1.0)
    point = ahead = x
    first_error, was_active = math.inf, np.zeros(0, dtype=bool)
    for done in range(0, most + 1, _BATCH):
        F = problem.F(point)
        error = np.linalg.norm(natural_residual(point, weights * F, lower, upper))
        first_error = first_error if done else error
        if not error <= first_error:
            return x
        active = (point == lower) | (point == upper)
        if done + _BATCH > most or np.array_equal(active, was_active):
            break
        was_active, offset = active, weights * (jacobian @ point - F)
        for count in range(done, done + _BATCH):
            previous, point = point, sweep @ ahead
            point += offset  # in place, since these lines are bound by memory traffic
            np.minimum(np.maximum(point, lower, out=point), upper, out=point)
            ahead = point - previous
            ahead *= count / (count + 3)
            ahead += point
    return point
