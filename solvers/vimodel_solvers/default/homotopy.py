"""Following a path of solutions from an easy problem to the real one, by arc length and through every fold.

No merit function is involved, so its minima are no obstacle. With `x = p(y)` a smoothed projection on the box,

    (1 - pull t) F(x) + pull t (x - start) + y - x - t offset = 0,

where the smoothing fades with t, and the offset makes the start a solution at t = 1. With `pull = 1` the start is the
only solution there, so the path cannot return: for almost every start it ends at a solution or is unbounded (Chow,
Mallet-Paret and Yorke, Finding zeroes of maps). With `pull = 0` it is the path of Smale's global Newton method.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg import LinearSolver, SingularMatrix, Vector, max_norm
from ..problem import Problem
from ..result import Iterate

_SMOOTHING = 0.2
_CORRECTIONS = 5
_SHORTEST, _LONGEST = 1e-7, 2.0  # steps along the path
_LEAST_COSINE = 0.6  # a sharper turn may be a jump to another path
_END = -30.0  # of log t
_ESCAPED = 1e10


class _Linearised(NamedTuple):
    """What one factorisation says at a point `z = (y, log t)`."""

    x: Vector
    to_path: Vector  # the Newton step at constant t
    tangent: Vector


class _Path:
    def __init__(self, problem: Problem, pull: float) -> None:
        self.problem, self.pull, self.solver = problem, pull, LinearSolver()
        self.smoothing = _SMOOTHING * (1 + 0.5 * np.sin(1 + np.arange(problem.size)))  # unequal, to break symmetry
        self.start = self._projection(problem.x0, self.smoothing)[0]
        self.offset = (1 - pull) * problem.F(self.start) + problem.x0 - self.start

    def linearised(self, z: Vector) -> _Linearised:
        y, t = z[:-1], np.exp(z[-1])
        smoothing, pull = self.smoothing * np.sqrt(t), self.pull * t
        x, x_by_y, x_by_smoothing = self._projection(y, smoothing)
        F, jacobian = self.problem.F(x), self.problem.jacobian(x)
        value = (1 - pull) * F + pull * (x - self.start) + y - x - t * self.offset
        x_by_log_t = x_by_smoothing * smoothing / 2
        by_log_t = (1 - pull) * (jacobian @ x_by_log_t - x_by_log_t) + pull * (x - self.start - F) - t * self.offset
        by_y = jacobian.scaled(columns=(1 - pull) * x_by_y).plus_diagonal(1 - x_by_y + pull * x_by_y + 1e-12)
        steps = self.solver.solve(by_y, -np.column_stack([value, by_log_t]))
        return _Linearised(x, np.append(steps[:, 0], 0.0), np.append(steps[:, 1], 1.0))

    def corrected(self, z: Vector, length: float, metric: Vector) -> tuple[Vector, _Linearised, int] | None:
        """The nearest point on the path and the number of Newton steps to it, if they contract."""
        longest = 0.6 * length
        for count in range(1, _CORRECTIONS + 1):
            try:
                here = self.linearised(z)
            except SingularMatrix:
                return None
            along = (metric * here.tangent) @ here.to_path / (metric @ here.tangent**2)
            step = here.to_path - along * here.tangent
            distance = np.sqrt(metric @ step**2)
            if not distance < longest:
                return None
            z, longest = z + step, 0.7 * distance
            if distance < 0.1 * min(length, 0.3):
                return z, here, count
        return None

    def _projection(self, y: Vector, smoothing: Vector) -> tuple[Vector, Vector, Vector]:
        """A point strictly inside the box, and its derivatives by y and by the smoothing."""
        lower, upper = self.problem.region.lower, self.problem.region.upper
        x, by_y, by_smoothing = np.clip(y, lower, upper), 1.0 * ((lower <= y) & (y <= upper)), np.zeros(len(y))
        for room, inwards in ((y - lower, 1.0), (upper - y, -1.0)):
            radius = np.hypot(room, 2 * smoothing)
            excess = 2 * smoothing**2 / (radius + np.abs(room))  # of (radius + room) / 2 over max(room, 0)
            x = x + inwards * excess
            by_y = by_y + np.where(room < 0, excess, -excess) / radius
            by_smoothing = by_smoothing + inwards * 2 * smoothing / radius
        return x, by_y, by_smoothing


def homotopy(problem: Problem, pull: float = 1.0, steps: int = 200) -> Iterator[Iterate]:
    path, z, length = _Path(problem, pull), np.append(problem.x0, 0.0), 0.5
    try:
        heading = -path.linearised(z).tangent
    except SingularMatrix:
        return
    for _ in range(steps):
        metric = np.append((1 + np.abs(z[:-1])) ** -2 / np.sqrt(problem.size), 0.25)
        heading = heading / np.sqrt(metric @ heading**2)
        found = path.corrected(z + length * heading, length, metric)
        cosine = (metric * heading) @ found[1].tangent / np.sqrt(metric @ found[1].tangent ** 2) if found else 0.0
        if found and abs(cosine) > _LEAST_COSINE:
            z, here, corrections = found
            heading = np.sign(cosine) * here.tangent
            length = min(_LONGEST, length * (2.0 if corrections <= 2 else 1.2 if corrections == 3 else 0.8))
            yield Iterate(here.x, step=f"t = {np.exp(z[-1]):.1e}", method="homotopy")
        else:
            length *= 0.4
        if length < _SHORTEST or max_norm(z) > _ESCAPED or not _END < z[-1] < 3 * (1 - pull) + 0.1:
            return
