"""Newton's method on the natural residual: guess which bounds hold, and solve the other rows as equations.

The cheapest method and the least robust. It ends exactly on the bounds, so it also finishes the others' work.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..linalg import LinearSolver, Matrix, SingularMatrix, Vector
from ..problem import Problem, natural_residual
from ..result import Iterate
from .progress import Progress
from .sweeps import suits_sweeps, swept

_MESH_SIZE = 1000  # below this many variables a factorisation is as cheap as the sweeps
_LENGTHS = 0.25 ** np.arange(4)
_SHIFT = 1e-11  # lets dependent rows through


def active_set(problem: Problem, patience: int = 3) -> Iterator[Iterate]:
    x, lower, upper = problem.x0, problem.region.lower, problem.region.upper
    on_mesh = problem.size >= _MESH_SIZE and suits_sweeps(problem.jacobian(x))
    sweeps = 2 * math.isqrt(problem.size)  # enough to cross a square mesh and come back
    solver, progress = LinearSolver(), Progress(4 * patience if on_mesh else patience)

    def merit_at(x: Vector) -> float:
        return float(np.linalg.norm(natural_residual(x, problem.F(x), lower, upper)))

    merit = merit_at(x)
    allowed = math.inf if on_mesh else merit
    while progress.continues(merit):
        F, jacobian, guess = problem.F(x), problem.jacobian(x), x
        if on_mesh:
            step = swept(jacobian, F, lower - x, upper - x, sweeps)
            guess, F, sweeps = x + step, F + jacobian @ step, math.isqrt(problem.size) // 2
        try:
            target = _newton_point(guess, F, jacobian, lower, upper, solver)
        except SingularMatrix:
            return
        for length in _LENGTHS:
            trial = np.clip(target if length == 1 else x + length * (target - x), lower, upper)
            if (merit := merit_at(trial)) < allowed:
                break
        else:
            return
        x = trial
        yield Iterate(x, step="sweeps, newton" if on_mesh else "newton", method="active set")


def _newton_point(x: Vector, F: Vector, jacobian: Matrix, lower: Vector, upper: Vector, solver: LinearSolver) -> Vector:
    at_lower, at_upper = x - lower < F, x - upper > F
    held, bound = at_lower | at_upper, np.where(at_lower, lower, upper)
    derivative = jacobian.scaled(1.0 - held).plus_diagonal(np.where(held, 1.0, _SHIFT))
    return np.where(held, bound, x + solver.solve(derivative, np.where(held, bound - x, -F)))
