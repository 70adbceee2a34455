"""Sparse symmetric factorisation, by QDLDL."""

from __future__ import annotations

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from .checked import SingularMatrix
from .matrix import Vector


class SymmetricPattern:
    """The ordering and the storage that all symmetric matrices with one pattern share."""

    def __init__(self, data: Any) -> None:
        """`data` is CSR with sorted indices and a stored diagonal. Only its lower triangle is read."""
        n = data.shape[0]
        rows = np.repeat(np.arange(n), np.diff(data.indptr))
        self._lower = np.flatnonzero(data.indices <= rows)
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows[self._lower], minlength=n))])
        self._upper = sp.csc_matrix((data.data[self._lower], data.indices[self._lower], starts), shape=(n, n))
        self._solver: Any = None
        self._loaded: Vector | None = None

    def solve(self, values: Vector, right: Vector) -> Vector:
        solver = self.load(values)
        return solver.solve(right) if right.ndim == 1 else np.column_stack([solver.solve(b) for b in right.T])

    def count_negative(self, values: Vector) -> int:
        pivots = self.load(values).factors()[1]
        if not (np.isfinite(pivots).all() and pivots.all()):  # an update does not report a zero pivot
            raise SingularMatrix
        return int((pivots < 0).sum())

    def load(self, values: Vector) -> Any:
        """Factorise, unless the storage already holds the factors of these values."""
        if self._loaded is not values:
            self._upper.data = values[self._lower]
            if self._solver is None:
                try:
                    self._solver = qdldl.Solver(self._upper, upper=True)
                except RuntimeError as error:
                    raise SingularMatrix from error
            else:
                self._solver.update(self._upper, upper=True)
            self._loaded = values
        return self._solver
