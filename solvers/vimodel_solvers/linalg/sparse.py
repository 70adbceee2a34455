"""Takes a sparse system apart, and hands each part to the routine that suits it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.sparse as sp

from .checked import SingularMatrix, Solve
from .dense import scaled_lu
from .krylov import Attempt, diagonal_krylov, multigrid, suits_multigrid
from .matching import is_shuffled, is_structurally_singular, matched
from .matrix import DENSE_LIMIT, Indices, Vector
from .pattern import Pattern
from .rows import Sparse, row_maxima, tidy
from .schur import diagonal_pivots, eliminate_diagonal, eliminate_groups
from .superlu import pivoted_lu, static_lu

_SMALL = 1000  # up to this many rows, looking for structure costs more than it saves
_AFFORDABLE = 2000  # and up to this many, so does a careful search for it after the quick routine has failed
_QUICK_PIVOT, _CAREFUL_PIVOT = 1e-14, 1e-4
_SHIFT = 1e-10
# Work is the separator cubed, for each entry of the matrix. Above these, iterating is faster than factorising.
_MULTIGRID_WORK, _KRYLOV_WORK = 100, 5000
_HOPELESS_SEPARATOR = 8000  # beyond it, factors take gigabytes and minutes


class SparseRoutines:
    """Ways to solve with each sparse matrix of a run. Remembers the last few patterns, and what did not converge."""

    def __init__(self) -> None:
        self._patterns: deque[Pattern] = deque(maxlen=3)
        self._multigrid_failures = 0

    def __call__(self, data: Sparse) -> Iterator[Solve]:
        data = tidy(data)
        if not _has_no_empty_line(data):
            return
        n = data.shape[0]
        if n > _SMALL and is_shuffled(data):
            with suppress(SingularMatrix):
                reordered, order = matched(data)
                yield from (partial(_reordered, solve, order) for solve in self._routines(reordered))
        yield from self._routines(data)
        if n <= _AFFORDABLE:
            yield pivoted_lu(data)

    def _routines(self, data: Sparse) -> Iterator[Solve]:
        with suppress(SingularMatrix):
            yield self._prepare(data, careful=False)
        if data.shape[0] <= _AFFORDABLE or is_structurally_singular(data):
            return
        with suppress(SingularMatrix):
            yield self._prepare(data, careful=True)
        if any(pattern.border for pattern in self._patterns):
            # A block may be singular although the whole is not. Refinement undoes the shift.
            shift = _SHIFT * np.where(data.diagonal() < 0, -1.0, 1.0) * row_maxima(data)
            yield self._prepare(tidy(data + sp.diags_array(shift)), careful=True)

    def _prepare(self, data: Sparse | Vector, careful: bool) -> Solve:
        """Quick routines take their pivots from the diagonal. Careful ones choose them by size."""
        n, prepare = data.shape[0], partial(self._prepare, careful=careful)
        if isinstance(data, np.ndarray):
            return scaled_lu(data)
        if n <= DENSE_LIMIT or 8 * data.nnz >= n * n:
            return scaled_lu(data.toarray())
        if not _has_no_empty_line(data):
            raise SingularMatrix
        data.sort_indices()
        if n <= _SMALL:
            return pivoted_lu(data) if careful else pivoted_lu(data, "MMD_AT_PLUS_A", 0.01)
        if (pivots := diagonal_pivots(data, _CAREFUL_PIVOT if careful else _QUICK_PIVOT)) is not None:
            return eliminate_diagonal(data, pivots, prepare)
        pattern = self._pattern(data)
        if pattern.border:
            return eliminate_groups(data, *pattern.border, prepare)
        direct = partial(_direct, data, pattern, careful)
        work = 0 if careful else pattern.separator**3 / data.nnz
        is_mesh = 8 * pattern.separator < n  # on a random graph, coarse levels fill as factors do
        if work > _MULTIGRID_WORK and is_mesh and self._multigrid_failures < 2 and suits_multigrid(data):
            if (identity := np.diff(data.indptr) == 1).any():  # they would spoil the symmetry
                return eliminate_diagonal(data, identity, prepare)
            return _iterating(multigrid(data), partial(self._after_multigrid, direct))
        return _iterating(diagonal_krylov(data), direct) if work > _KRYLOV_WORK else direct()

    def _after_multigrid(self, direct: Callable[[], Solve]) -> Solve:
        self._multigrid_failures += 1
        return direct()

    def _pattern(self, data: Sparse) -> Pattern:
        for pattern in self._patterns:
            if pattern.covers(data):
                return pattern
        self._patterns.appendleft(Pattern(data))
        return self._patterns[0]


def _iterating(attempt: Attempt, direct: Callable[[], Solve]) -> Solve:
    """Iterate until that fails once, and use a factorisation from then on."""
    factorised: Solve | None = None

    def solve(right: Vector) -> Vector:
        nonlocal factorised
        if factorised is None and right.ndim == 2:
            return np.column_stack([solve(column) for column in right.T])
        if factorised is None:
            if (x := attempt(right)) is not None:
                return x
            factorised = direct()
        return factorised(right)

    return solve


def _direct(data: Sparse, pattern: Pattern, careful: bool) -> Solve:
    if pattern.separator > _HOPELESS_SEPARATOR:
        raise SingularMatrix
    if 5 * pattern.separator > 2 * pattern.size:
        return scaled_lu(data.toarray())
    return pivoted_lu(data) if careful else static_lu(data, pattern)


def _reordered(solve: Solve, order: Indices, right: Vector) -> Vector:
    return solve(right[order])


def _has_no_empty_line(data: Sparse) -> bool:
    return bool(np.diff(data.indptr).all() and np.bincount(data.indices, minlength=data.shape[0]).all())
