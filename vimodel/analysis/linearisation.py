"""The first-order response of a box MCP's solution to a move of its data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vimodel_solvers import solve
from vimodel_solvers.linalg import Factorisation, LinearSolver, Matrix, SingularMatrix, Vector, max_norm

from ..compiler.instance import Instance
from .dependence import reciprocal, row_combination

_SINGULAR = 1e9  # growth of a solve with the equilibrated matrix
_CONSISTENT = 1e-6


class Move(NamedTuple):
    """The rates at which the rows, the side rows and the stated bounds change, with the unknowns held."""

    F: Vector
    side: Vector
    lower: Vector
    upper: Vector


class Linearisation:
    """Rows strictly inside their bounds stay in balance, and the others follow their bound.

    `kinks` may do either. `undetermined` is a direction in which the solution can drift, or zeros.
    """

    def __init__(self, instance: Instance, x: Vector, tol: float) -> None:
        self.instance, self.jacobian, self.side_jacobian = instance, instance.F.jacobian(x), instance.side.jacobian(x)
        F, (lower, upper), box = instance.F.value(x), instance.stated, instance.box
        self.at_lower, self.at_upper = (x - lower <= tol) & (-tol <= F), (upper - x <= tol) & (tol >= F)
        resting = self.at_lower | self.at_upper
        self.inside, self.kinks = np.flatnonzero(~resting), np.flatnonzero(resting & (np.abs(F) <= tol))
        self.tight_sides = instance.side.value(x) <= tol
        self.walls = (x - box.lower <= tol) & ~self.at_lower, (box.upper - x <= tol) & ~self.at_upper
        block = self.jacobian.select(self.inside, self.inside)
        self.row_scale = reciprocal(block.row_norms())
        self.column_scale = reciprocal(block.scaled(self.row_scale).column_norms())
        self.factors = _trusted_factors(block.scaled(self.row_scale, self.column_scale))
        self.undetermined = np.zeros(len(x))
        if self.factors is None:
            self.undetermined[self.inside] = row_combination(block.T) if block.is_finite else 1.0

    def derivatives(self, move: Move) -> tuple[Vector, Vector]:
        """From the left and from the right; NaN where the linearised problem has no solution."""
        if np.isnan(move.F).any():
            return np.full(len(move.F), np.nan), np.full(len(move.F), np.nan)
        opposite = Move(*(-rate for rate in move))
        rising = self._response(move)
        falling = self._response(opposite) if len(self.kinks) else -rising
        return -self._if_allowed(falling, opposite), self._if_allowed(rising, move)

    def _response(self, move: Move) -> Vector:
        step = np.where(self.at_lower, move.lower, np.where(self.at_upper, move.upper, 0.0))
        force = move.F + self.jacobian @ step if step.any() else move.F
        rows = np.concatenate([self.inside, self.kinks])
        size = max_norm(force[rows])
        if not size:
            return step
        if self.factors and not len(self.kinks) and np.isfinite(size):
            step[rows] = -self.column_scale * self.factors.solve(self.row_scale * force[rows])
            return step
        block = self.jacobian.select(rows, rows)
        response = solve(
            lambda d: block @ d + force[rows] / size,
            np.zeros(len(rows)),
            lambda d: block,
            lower=np.where(self.at_lower[rows], 0.0, -np.inf),
            upper=np.where(self.at_upper[rows], 0.0, np.inf),
            tol=1e-9,
            max_iter=300,
        )
        step[rows] += (
            size * response.x
            if response.success and max_norm(block.column_norms() * response.x) < _SINGULAR
            else np.nan
        )
        return step

    def _if_allowed(self, step: Vector, move: Move) -> Vector:
        """NaN if the step breaks a condition that is complementary to nothing."""
        slack = _CONSISTENT * max(max_norm(step), max_norm(move.side))
        side, is_equation = move.side + self.side_jacobian @ step, self.instance.layout.side_rows[2]
        slack_of_sides = slack * np.maximum(self.side_jacobian.row_norms(), 1.0)
        broken = self.tight_sides & ((side < -slack_of_sides) | (is_equation & (side > slack_of_sides)))
        leaves = (self.walls[0] & (step < move.lower - slack)) | (self.walls[1] & (step > move.upper + slack))
        return np.full(len(step), np.nan) if broken.any() or leaves.any() else step


def _trusted_factors(matrix: Matrix) -> Factorisation | None:
    try:
        factors = LinearSolver().factor(matrix)
        growth = max_norm(factors.solve(np.random.default_rng(0).uniform(-1, 1, matrix.shape[0])))
    except SingularMatrix:
        return None
    return factors if growth < _SINGULAR else None
