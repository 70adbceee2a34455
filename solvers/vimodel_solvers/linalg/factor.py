"""Chooses how to solve a square linear system."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .checked import Factorisation, SingularMatrix, Solve, SymmetricFactorisation
from .dense import BunchKaufman, dense_routines
from .ldl import SymmetricPattern
from .matrix import DENSE_LIMIT, Matrix, Vector
from .rows import same_pattern
from .sparse import SparseRoutines


class LinearSolver:
    """Factorises a run of matrices. Keep one for each run: it reuses what a repeated pattern allows."""

    def __init__(self) -> None:
        self._symmetric: tuple[Any, SymmetricPattern] | None = None
        self._sparse_routines = SparseRoutines()

    def factor(self, matrix: Matrix) -> Factorisation:
        if not matrix.is_finite:
            raise SingularMatrix
        if matrix.is_dense or not matrix.data.shape[0]:
            return Factorisation(matrix, dense_routines(matrix.toarray()))
        with np.errstate(all="ignore"):
            return Factorisation(matrix, self._sparse_routines(matrix.data))

    def factor_symmetric(self, matrix: Matrix) -> SymmetricFactorisation:
        """Factorise a symmetric matrix without hidden rows. If sparse, it should be definite or quasi-definite."""
        if matrix.hidden:
            raise ValueError("A symmetric factorisation needs a matrix without hidden rows.")
        if not matrix.is_finite:
            raise SingularMatrix
        if not matrix.shape[0]:
            return SymmetricFactorisation(matrix, iter([np.copy]), lambda: 0)
        if matrix.is_dense or matrix.shape[0] <= DENSE_LIMIT:
            array = matrix.toarray()
            dense = BunchKaufman(array)
            routines: Iterator[Solve] = chain([dense.solve], dense_routines(array))
            return SymmetricFactorisation(matrix, routines, dense.count_negative)
        data = matrix.plus_diagonal(0.0).data
        if self._symmetric is None or not same_pattern(data, self._symmetric[0]):
            self._symmetric = data, SymmetricPattern(data)
        pattern, values = self._symmetric[1], data.data
        pattern.load(values)
        routines = chain([partial(pattern.solve, values)], self._sparse_routines(data))
        return SymmetricFactorisation(matrix, routines, partial(pattern.count_negative, values))

    def solve(self, matrix: Matrix, right: Vector) -> Vector:
        return self.factor(matrix).solve(right)
