"""Block elimination: of unknowns whose block is diagonal, and of everything but a border."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .checked import Solve
from .matrix import Indices, Mask, Vector
from .rows import Sparse, per_entry, row_maxima, row_of_entries, scale_rows, times_rows, with_values

Prepare = Callable[[Sparse], Solve]

_MOST_FILL = 1000
_BATCH_ENTRIES = 2**22  # the largest dense array of intermediate solutions


def diagonal_pivots(data: Sparse, threshold: float) -> Mask | None:
    """Unknowns that have no entries between them and cause little fill; None if they are too few to matter.

    Identity rows always qualify. Other pivots must reach `threshold` times the largest entry of their row.
    """
    n = data.shape[0]
    in_row, in_column = np.diff(data.indptr) - 1, np.bincount(data.indices, minlength=n) - 1
    entries, fill = in_row + in_column + 1, in_row * in_column

    def matter(chosen: Mask) -> bool:
        return 5 * chosen.sum() >= n or 5 * entries[chosen].sum() >= data.nnz

    undecided = fill <= entries + 2
    if not matter(undecided):
        # Short rows whose neighbours are all much longer would come first in any ordering.
        against_neighbours = entries * (with_values(data, np.ones(data.nnz)) @ (1 / entries)) - 1
        undecided |= (4 * against_neighbours <= in_row) & (fill <= _MOST_FILL)
    if not matter(undecided):
        return None
    pivots = np.abs(data.diagonal())
    undecided &= pivots > np.where(fill == 0, 0.0, threshold * row_maxima(data))
    # Of two candidates that share an entry, the one whose length is more common wins, which keeps a block of like
    # unknowns together whatever their values. The loser's other rivals get another chance.
    rank = np.where(fill == 0, n + 1, np.bincount(entries)[entries])
    rows, columns = row_of_entries(data), data.indices
    shared = np.flatnonzero(per_entry(data, undecided) & undecided[columns] & (rows != columns))
    first, second = np.minimum(rows[shared], columns[shared]), np.maximum(rows[shared], columns[shared])
    chosen = np.zeros(n, dtype=bool)
    for _ in range(3):
        winners = undecided.copy()
        winners[np.where(rank[first] >= rank[second], second, first)] = False
        chosen |= winners
        undecided &= ~winners
        undecided[second[winners[first]]] = undecided[first[winners[second]]] = False
        still = undecided[first] & undecided[second]
        first, second = first[still], second[still]
    return chosen if matter(chosen) else None


def eliminate_diagonal(data: Sparse, pivots: Mask, prepare: Prepare) -> Solve:
    """Solve `[[D, B], [C, E]]`, where `D` is the diagonal block of `pivots`, through `E - C inv(D) B`."""
    gone, kept = np.flatnonzero(pivots), np.flatnonzero(~pivots)
    inverse = 1 / data.diagonal()[gone]
    lower = data[kept]
    B, C = scale_rows(data[gone][:, kept], inverse), lower[:, gone]
    solve_rest = prepare(lower[:, kept] - C @ B)

    def solve(right: Vector) -> Vector:
        x, partial = np.empty(right.shape), times_rows(inverse, right[gone])
        x[kept] = rest = solve_rest(right[kept] - C @ partial)
        x[gone] = partial - B @ rest
        return x

    return solve


def eliminate_groups(data: Sparse, border: Indices, groups: list[Indices], prepare: Prepare) -> Solve:
    """Solve `[[A, B], [C, E]]`, where `A` has one block for each group, through the dense `E - C inv(A) B`."""
    inner = np.concatenate(groups)
    upper, lower = data[inner], data[border]
    A, B, C = upper[:, inner], upper[:, border], lower[:, inner].tocsc()
    ends = np.cumsum([len(group) for group in groups])
    spans = [slice(end - len(group), end) for group, end in zip(groups, ends, strict=True)]
    complement, blocks = lower[:, border].toarray(), []
    for span in spans:
        blocks.append(prepare(A[span, span]))
        _subtract_product(complement, C[:, span].tocsr(), blocks[-1], B[span])
    solve_border = prepare(complement)

    def solve_inner(right: Vector) -> Vector:
        return np.concatenate([block(right[span]) for block, span in zip(blocks, spans, strict=True)])

    def solve(right: Vector) -> Vector:
        x, top = np.empty(right.shape), right[inner]
        x[border] = outer = solve_border(right[border] - C @ solve_inner(top))
        x[inner] = solve_inner(top - B @ outer)
        return x

    return solve


def _subtract_product(total: Vector, C: Sparse, solve: Solve, B: Sparse) -> None:
    """`total -= C inv(A) B`, with one solve for each row or for each column of `B`, whichever are fewer."""
    n, used = B.shape[0], np.flatnonzero(np.bincount(B.indices, minlength=1))
    if n <= len(used):
        solved = np.ascontiguousarray(solve(np.eye(n, order="F")) @ B)
        for top in range(0, len(total), n):  # in strips: faulting in one large temporary costs more than the product
            total[top : top + n] -= C[top : top + n] @ solved
        return
    by_column, step = sp.csc_array(B), max(_BATCH_ENTRIES // n, 1)
    for start in range(0, len(used), step):
        batch = used[start : start + step]
        total[:, batch] -= C @ solve(by_column[:, batch].toarray())
