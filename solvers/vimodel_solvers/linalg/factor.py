"""Chooses how to solve a square linear system."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from .checked import Factorisation, SingularMatrix, Solve, SymmetricFactorisation
from .dense import BunchKaufman, dense_routines
from .ldl import SymmetricPattern
from .matrix import Matrix, Vector


class LinearSolver:
    """Factorises a run of matrices. Keep one for each run: it reuses what a repeated pattern allows."""

    def __init__(self) -> None:
        self._symmetric: tuple[Any, SymmetricPattern] | None = None

    def factor(self, matrix: Matrix) -> Factorisation:
        if not matrix.is_finite:
            raise SingularMatrix
        if matrix.is_dense or not matrix.data.shape[0]:
            return Factorisation(matrix, dense_routines(matrix.toarray()))
        return Factorisation(matrix, _sparse_routines(matrix.data))

    def factor_symmetric(self, matrix: Matrix) -> SymmetricFactorisation:
        """Factorise a symmetric matrix without hidden rows. If sparse, it should be definite or quasi-definite."""
        if matrix.hidden:
            raise ValueError("A symmetric factorisation needs a matrix without hidden rows.")
        if not matrix.is_finite:
            raise SingularMatrix
        if not matrix.shape[0]:
            return SymmetricFactorisation(matrix, iter([np.copy]), lambda: 0)
        if matrix.is_dense:
            dense = BunchKaufman(matrix.data)
            routines: Iterator[Solve] = chain([dense.solve], dense_routines(matrix.data))
            return SymmetricFactorisation(matrix, routines, dense.count_negative)
        data = matrix.plus_diagonal(0.0).data.sorted_indices()
        if self._symmetric is None or not _same_pattern(data, self._symmetric[0]):
            self._symmetric = data, SymmetricPattern(data)
        pattern, values = self._symmetric[1], data.data
        pattern.load(values)
        routines = chain([partial(pattern.solve, values)], _sparse_routines(data))
        return SymmetricFactorisation(matrix, routines, partial(pattern.count_negative, values))

    def solve(self, matrix: Matrix, right: Vector) -> Vector:
        return self.factor(matrix).solve(right)


def _same_pattern(one: Any, other: Any) -> bool:
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


def _sparse_routines(data: Any) -> Iterator[Solve]:
    with suppress(RuntimeError):
        yield splu(data.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
        yield splu(data.tocsc()).solve
