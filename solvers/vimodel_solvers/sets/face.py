"""Linear algebra on the face of a set where a projection lands."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..linalg import Indices, LinearSolver, Matrix, Vector

# Stands in for the zero block of a saddle system, so that dependent rows need not be found and removed.
# It biases a solution by about DAMPING / s**2, where s is the least nonzero singular value of the unit rows.
DAMPING = 1e-11


@dataclass(frozen=True)
class Face:
    """The `free` variables, and on them the active rows' unit gradients D and the set's curvature C - I.

    The projection's Jacobian is `P = inv(C) - inv(C) D' inv(D inv(C) D') D inv(C)` on the free variables and zero
    elsewhere (Sun, Fukushima and Qi). P is symmetric, and idempotent only where the face is flat.
    """

    size: int
    free: Indices
    rows: Matrix | None = None
    curvature: Matrix | None = None

    def is_same_flat(self, other: Face) -> bool:
        if self.curvature or other.curvature or not np.array_equal(self.free, other.free):
            return False
        if self.rows is None or other.rows is None:
            return self.rows is other.rows
        return self.rows.shape == other.rows.shape and not (self.rows.data != other.rows.data).sum()

    def saddle(self, block: Matrix | None = None) -> Matrix:
        """`[[block + C - I, D'], [D, 0]]` for a block on the free variables, by default the identity."""
        if block is None:
            block = Matrix.diagonal(np.ones(len(self.free)))
        if self.curvature is not None:
            block = block + self.curvature
        if self.rows is None:
            return block
        return Matrix.block([[block, self.rows.T], [self.rows, Matrix.diagonal(np.full(self.rows.shape[0], -DAMPING))]])

    def solve(self, matrix: Matrix, right: Vector, solver: LinearSolver) -> Vector:
        """The u along the face with `u = P (right + u - matrix u)`. Raises SingularMatrix if there is none."""
        return self.factor(matrix, solver)(right)

    def factor(self, matrix: Matrix, solver: LinearSolver) -> Callable[[Vector], Vector]:
        """`solve` for any number of right-hand sides, each a vector or an array of columns."""
        count = len(self.free)
        if not count:
            return np.zeros_like
        system = self.saddle(matrix if count == self.size else matrix.select(self.free, self.free))
        factors = solver.factor(system)

        def solve(right: Vector) -> Vector:
            padded = np.concatenate([right[self.free], np.zeros((system.shape[0] - count, *right.shape[1:]))])
            solution = factors.solve(padded)
            if self.rows is not None:  # one more solve squares the bias
                padded[count:] = -DAMPING * solution[count:]
                solution = factors.solve(padded)
            u = np.zeros(right.shape)
            u[self.free] = solution[:count]
            return u

        return solve

    def jacobian(self) -> Matrix:
        if self.rows is None and self.curvature is None:
            return Matrix.diagonal(np.bincount(self.free, minlength=self.size).astype(float))
        return self.between(Matrix.diagonal(np.ones(self.size)))

    def between(self, matrix: Matrix) -> Matrix:
        """`matrix' P matrix`."""
        part = matrix.select(self.free)
        if self.rows is None and self.curvature is None:
            return part.T @ part
        system = self.saddle()
        if self.rows is not None:
            part = Matrix.block([[part], [Matrix.zeros(self.rows.shape[0], part.shape[1])]])
        if system.is_dense and part.is_dense:
            return Matrix(part.data.T @ LinearSolver().solve(system, part.data))
        joined = Matrix.block([[None, -part.T], [part, system]])
        return Matrix(sp.csr_array(joined.data), joined.hidden + system.shape[0])
