"""Solutions that are refined and checked, whichever routine produced them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .matrix import Matrix, Vector

Solve = Callable[[Vector], Vector]

_ACCURATE = 1e-10  # the backward error at which refinement stops
_ACCEPTABLE = 1e-7  # and the one that will do when refinement gains no more
_NOISE = 1e-5  # an unknown below this share of the largest is judged as if it were that large
_CANCELLATION = 1e13  # terms this much larger than the right-hand side leave it three digits
_REFINEMENTS = 10
_TINY = 1e-300


class SingularMatrix(ArithmeticError):
    """The matrix is singular, or holds an undefined entry, or a solve with it failed its check."""


class Factorisation:
    """Solves with one matrix, for any number of right-hand sides.

    `routines` are ways to solve with `matrix.data`, fastest first. The next is prepared only when one fails.
    """

    def __init__(self, matrix: Matrix, routines: Iterator[Solve]) -> None:
        self._matrix = matrix
        self._magnitudes = abs(matrix.data)
        self._routines = routines
        self._solve = self._next_routine()

    def solve(self, right: Vector) -> Vector:
        """Solve for a vector, or for each column of an array. Raises SingularMatrix if no answer can be trusted."""
        matrix = self._matrix
        if not right.size:
            return np.zeros(right.shape)
        if matrix.hidden:
            right = np.concatenate([right, np.zeros((matrix.hidden, *right.shape[1:]))])
        with np.errstate(all="ignore"):
            while (solution := self._refined(right)) is None:
                if not np.isfinite(right).all():
                    raise SingularMatrix
                self._solve = self._next_routine()
        return solution[: matrix.shape[0]]

    def _next_routine(self) -> Solve:
        routine = next(self._routines, None)
        if routine is None:
            raise SingularMatrix
        return routine

    def _refined(self, right: Vector) -> Vector | None:
        """Iterative refinement on the componentwise backward error, which no scaling of the rows can change."""
        x, size = self._solve(right), np.abs(right)
        best, least = None, np.inf
        for _ in range(_REFINEMENTS):
            residual = right - self._matrix.data @ x
            reach = np.abs(x)
            terms = self._magnitudes @ (reach + _NOISE * reach.max(axis=0))
            error = (np.abs(residual) / (terms + size + _TINY)).max()
            if not error < 0.5 * least:
                break
            best, least = (x, terms), error
            if error <= _ACCURATE:
                break
            x = x + self._solve(residual)
        if best is None or least > _ACCEPTABLE:
            return None
        if self._is_swamped(best[1], size):
            raise SingularMatrix
        return best[0]

    def _is_swamped(self, terms: Vector, size: Vector) -> bool:
        """A singular system has huge answers of tiny backward error, beside which the right-hand side is rounding."""
        if (terms.max(axis=0) <= _CANCELLATION * size.max(axis=0)).all():
            return False
        rows = self._row_sums
        return not ((terms.T / rows).max(axis=-1) <= _CANCELLATION * (size.T / rows).max(axis=-1)).all()

    @cached_property
    def _row_sums(self) -> Vector:
        return self._magnitudes.sum(axis=1) + _TINY


class SymmetricFactorisation(Factorisation):
    """A factorisation `L D L'`, which also tells the inertia."""

    def __init__(self, matrix: Matrix, routines: Iterator[Solve], count_negative: Callable[[], int]) -> None:
        super().__init__(matrix, routines)
        self._count_negative = count_negative

    @cached_property
    def negative_pivots(self) -> int:
        """The number of negative eigenvalues."""
        return self._count_negative()
