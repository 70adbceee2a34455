"""An infeasible primal-dual interior point method, with Mehrotra's corrector.

Each finite bound has a slack and a multiplier. Their products go to zero together, and so does the imbalance
between F and the multipliers. No step needs an active set, so degenerate and dependent rows do no harm.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg import Factorisation, LinearSolver, SingularMatrix, Vector
from ..problem import Problem
from ..result import Iterate
from .progress import Progress

P = dict(shift=1e-10, tau=0.995, growth=10.0, gondzio=0, restart=0, pat=15, corr=1)
_MEMORY = 5
_LENGTHS = 0.5 ** np.arange(25)


class _Point(NamedTuple):
    """A point, or a step from one."""

    x: Vector
    slacks: Vector
    multipliers: Vector

    @property
    def gap(self) -> float:
        return float(self.slacks @ self.multipliers) / max(len(self.slacks), 1)

    def moved(self, step: _Point, length: float) -> _Point:
        return _Point(*(here + length * change for here, change in zip(self, step, strict=True)))

    def reach(self, step: _Point) -> float:
        """The length at which the step meets the boundary."""
        rates = (step.slacks / self.slacks).min(initial=-1e-9), (step.multipliers / self.multipliers).min(initial=0.0)
        return -1 / float(min(rates))


class _Bounds:
    """The finite bounds, as the rows `signs * (x[variables] - values) >= 0`."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.size = len(lower)
        self.variables = np.concatenate([below, above])
        self.values = np.concatenate([lower[below], upper[above]])
        self.signs = np.concatenate([np.ones(len(below)), -np.ones(len(above))])

    def total(self, each: Vector) -> Vector:
        """Add up, for each variable, the entries of its bounds."""
        return np.bincount(self.variables, each, self.size)

    def imbalance(self, F: Vector, point: _Point) -> float:
        return float(np.linalg.norm(F - self.total(self.signs * point.multipliers)))

    def newton_step(self, factors: Factorisation, F: Vector, point: _Point, products: Vector) -> _Point:
        """The step that removes the imbalance and brings `slacks * multipliers` to `products`."""
        dx = factors.solve(self.total(self.signs * products / point.slacks) - F)
        slacks = self.signs * dx[self.variables]
        return _Point(dx, slacks, (products - point.multipliers * slacks) / point.slacks - point.multipliers)


def interior(problem: Problem, margin: float = 1.0, least_multiplier: float = 1.0) -> Iterator[Iterate]:
    """Start `margin` inside the bounds."""
    lower, upper = problem.region.lower, problem.region.upper
    bounds, solver, progress = _Bounds(lower, upper), LinearSolver(), Progress(P["pat"], gain=0.7)
    room = np.minimum(margin, (upper - lower) / 4)
    x = np.clip(problem.x0, lower + room, upper - room)
    F = problem.F(x)
    slacks = np.maximum(bounds.signs * (x[bounds.variables] - bounds.values), room[bounds.variables])
    point = _Point(x, slacks, np.maximum(bounds.signs * F[bounds.variables], least_multiplier))
    recent: deque[float] = deque(maxlen=_MEMORY)
    first = P["restart"]
    while progress.continues(bounds.imbalance(F, point) + point.gap):
        recent.append(bounds.imbalance(F, point))
        step = _direction(problem, bounds, point, solver)
        if step is None:
            return
        if first and point.reach(step) < 0.1:
            first = 0
            point = _Point(
                point.x, point.slacks, np.maximum(point.multipliers, np.abs(point.multipliers + step.multipliers))
            )
            progress = Progress(P["pat"], gain=0.7)
            continue
        first = 0
        allowed = max(P["growth"] * max(recent), np.sqrt(point.gap * len(slacks)))
        for length in min(1.0, P["tau"] * point.reach(step)) * _LENGTHS:
            trial = point.moved(step, length)
            trial = trial._replace(x=np.clip(trial.x, lower, upper))
            F = problem.F(trial.x)
            if bounds.imbalance(F, trial) <= allowed:
                break
        else:
            return
        point = trial
        yield Iterate(point.x, step=f"{length:.2g} {point.gap:.1e} {bounds.imbalance(F, point):.1e}", method="interior")


def _direction(problem: Problem, bounds: _Bounds, point: _Point, solver: LinearSolver) -> _Point | None:
    F, jacobian = problem.F(point.x), problem.jacobian(point.x)
    barrier = bounds.total(point.multipliers / point.slacks)
    for shift in (P["shift"], 1e-6, 1e-2):
        try:
            factors = solver.factor(jacobian.plus_diagonal(barrier + shift))
            predictor = bounds.newton_step(factors, F, point, np.zeros(len(point.slacks)))
            if not point.gap:
                return predictor
            length = min(1.0, point.reach(predictor))
            target = point.gap * min(1.0, point.moved(predictor, length).gap / point.gap) ** 3
            products = target - length ** P["corr"] * predictor.slacks * predictor.multipliers
            step = bounds.newton_step(factors, F, point, products)
            for _ in range(P["gondzio"]):
                length = point.reach(step)
                if length > 0.9:
                    break
                ahead = point.moved(step, min(1.0, 1.5 * length + 0.1))
                reached = ahead.slacks * ahead.multipliers
                products = products + np.maximum(np.clip(reached, 0.1 * target, 10 * target) - reached, -10 * target)
                better = bounds.newton_step(factors, F, point, products)
                if point.reach(better) < 1.05 * length:
                    break
                step = better
            return step
        except SingularMatrix:
            continue
    return None
