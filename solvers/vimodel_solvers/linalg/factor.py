"""Checked solutions of square linear systems."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .matrix import Matrix, Vector, max_norm


class SingularMatrix(ArithmeticError):
    """The matrix is singular, or holds an undefined entry, or a solve with it failed its check."""


class Factorisation:
    """Solves with one matrix, for any number of right-hand sides."""

    def __init__(self, matrix: Matrix, solve: Callable[[Vector], Vector]) -> None:
        self._matrix = matrix
        self._solve = solve

    def solve(self, right: Vector) -> Vector:
        """Solve for a vector, or for each column of an array. Raises SingularMatrix if the answer is wrong."""
        matrix = self._matrix
        padded = np.concatenate([right, np.zeros((matrix.hidden, *right.shape[1:]))])
        solution = self._solve(padded)
        if not max_norm(matrix.data @ solution - padded) <= 1e-4 * max_norm(padded):
            raise SingularMatrix
        return solution[: matrix.shape[0]]


class LinearSolver:
    """Factorises a run of matrices. Keep one for each run: it reuses what a repeated pattern allows."""

    def factor(self, matrix: Matrix) -> Factorisation:
        if not matrix.is_finite:
            raise SingularMatrix
        if not matrix.data.shape[0]:
            return Factorisation(matrix, np.copy)
        if matrix.is_dense:
            factors, pivots, failed = lapack.dgetrf(matrix.data)
            if failed:
                raise SingularMatrix
            return Factorisation(matrix, lambda right: lapack.dgetrs(factors, pivots, right)[0])
        try:
            sparse = splu(matrix.data.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise SingularMatrix from error
        return Factorisation(matrix, sparse.solve)

    def solve(self, matrix: Matrix, right: Vector) -> Vector:
        return self.factor(matrix).solve(right)
