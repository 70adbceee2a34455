"""Newton's method on the Fischer-Burmeister equations."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..linalg import LinearSolver, SingularMatrix, Vector
from ..problem import Problem
from ..result import Iterate


def _soft_min(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """`a + b - hypot(a, b)` and its two derivatives; `b` itself where `a` is infinite."""
    absent = np.isinf(a)
    radius = np.maximum(np.hypot(a, b), 1e-300)
    value = np.where(a + b > 0, 2 * a * b / (a + b + radius), a + b - radius)
    return np.where(absent, b, value), np.where(absent, 0, 1 - a / radius), np.where(absent, 1, 1 - b / radius)


def _equations(x: Vector, F: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector, Vector]:
    inner, by_room, by_F = _soft_min(upper - x, -F)
    value, by_x, by_inner = _soft_min(x - lower, -inner)
    return value, by_x + by_inner * by_room, by_inner * by_F


def semismooth(problem: Problem, x: Vector) -> Iterator[Iterate]:
    lower, upper, solver = problem.region.lower, problem.region.upper, LinearSolver()
    value, by_x, by_F = _equations(x, problem.F(x), lower, upper)
    recent = deque([value @ value], maxlen=5)
    while True:
        newton = problem.jacobian(x).scaled(by_F)
        for shift in (0.0, 1e-8, 1e-4, 1.0):
            try:
                direction = solver.solve(newton.plus_diagonal(by_x + shift), -value)
            except SingularMatrix:
                continue
            for length in 0.5 ** np.arange(15):
                trial = np.clip(x + length * direction, lower, upper)
                found = _equations(trial, problem.F(trial), lower, upper)
                if found[0] @ found[0] < (1 - 1e-4 * length) * max(recent):
                    break
            else:
                continue
            break
        else:
            return
        x, (value, by_x, by_F) = trial, found
        recent.append(value @ value)
        yield Iterate(x, step="newton", method="semismooth")
