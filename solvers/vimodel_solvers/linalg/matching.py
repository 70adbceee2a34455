"""Gives a diagonal to a system whose equations are listed in no particular order."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from .checked import SingularMatrix
from .matrix import Indices, Mask
from .rows import Sparse, per_entry, row_maxima, row_of_entries, tidy, with_values


def is_shuffled(data: Sparse) -> bool:
    """Whether many rows lack a diagonal and, unlike the constraints of a saddle point, a mirror image too."""
    rows = np.flatnonzero(_has_weak_diagonal(data))
    if 100 * len(rows) <= data.shape[0]:
        return False
    mirrored = np.diff(data[rows].multiply(data[:, rows].T).tocsr().indptr) - (data.diagonal()[rows] != 0)
    return 100 * np.count_nonzero(mirrored == 0) > data.shape[0]


def matched(data: Sparse) -> tuple[Sparse, Indices]:
    """The rows in an order that puts large entries on the diagonal, and that order.

    What was on a weak diagonal, a regularisation at most, is left to refinement: it would cause fill.
    """
    stray = per_entry(data, _has_weak_diagonal(data)) & (row_of_entries(data) == data.indices)
    data = tidy(with_values(data, np.where(stray, 0.0, data.data)))
    shares = np.abs(data.data) / per_entry(data, row_maxima(data))
    for least in (0.99, 0.1, 1e-4, 0.0):
        order = maximum_bipartite_matching(tidy(with_values(data, 1.0 * (shares >= least))), perm_type="row")
        if order.min() >= 0:
            return data[order], order
    raise SingularMatrix


def _has_weak_diagonal(data: Sparse) -> Mask:
    return np.abs(data.diagonal()) <= 1e-8 * row_maxima(data)
