"""An infeasible primal-dual interior point method, with Mehrotra's corrector."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..linalg import LinearSolver, SingularMatrix, Vector
from ..problem import Problem
from ..result import Iterate


def _reach(values: Vector, change: Vector) -> float:
    return 1 / max(float((-change / values).max(initial=0)), 1e-9)


def interior(problem: Problem, x: Vector) -> Iterator[Iterate]:
    lower, upper, solver, n = problem.region.lower, problem.region.upper, LinearSolver(), len(x)
    room = np.minimum(10.0, (upper - lower) / 4)
    x = np.clip(x, lower + room, upper - room)
    at = np.concatenate([np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))])
    sign = np.where(np.arange(len(at)) < np.isfinite(lower).sum(), 1.0, -1.0)
    slack = np.maximum(np.where(sign > 0, x[at] - lower[at], upper[at] - x[at]), 1e-30)
    F = problem.F(x)
    dual = np.maximum(sign * F[at], 10.0)
    while True:
        gap = slack @ dual / max(len(at), 1)
        try:
            factors = solver.factor(problem.jacobian(x).plus_diagonal(np.bincount(at, dual / slack, n) + 1e-10))
            ds = sign * factors.solve(-F)[at]
            dz = -dual - dual * ds / slack
            length = min(1, _reach(slack, ds), _reach(dual, dz))
            target = gap * ((slack + length * ds) @ (dual + length * dz) / (slack @ dual)) ** 3 - length * ds * dz
            dx = factors.solve(np.bincount(at, sign * target / slack, n) - F)
        except SingularMatrix:
            return
        ds = sign * dx[at]
        dz = (target - dual * ds) / slack - dual
        length = min(1, 0.995 * min(_reach(slack, ds), _reach(dual, dz)))
        while not np.isfinite(F := problem.F(x + length * dx)).all():
            length /= 2
            if length < 1e-9:
                return
        x, slack, dual = x + length * dx, slack + length * ds, dual + length * dz
        yield Iterate(x, step="newton", method="interior")
