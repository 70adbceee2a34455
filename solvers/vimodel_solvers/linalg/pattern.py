"""What the sparsity pattern of a square matrix says about the cost of solving with it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .matching import matched_columns
from .matrix import Indices, Mask
from .rows import Sparse, same_pattern, with_values

_WIDEST_BORDER = 6000  # its Schur complement is dense
_DENSE_SPEED = 500  # how far the cube of a dense order goes in the time of one row of a sparse solve
_GROUP_ENTRIES = 2**18  # a group's rows times the border's columns, so that its work stays in the cache


class Pattern:
    """The analysis of one pattern. Each part is worked out when first needed, and kept."""

    def __init__(self, data: Sparse) -> None:
        self.size: int = data.shape[0]
        self.ordering: Indices | None = None  # the fill-reducing one, once a factorisation has found it
        self._graph = with_values(data, np.ones(data.nnz))

    def covers(self, data: Sparse) -> bool:
        """Whether `data` has this pattern, but for a few entries that have vanished."""
        graph = self._graph
        if data.shape != graph.shape or not 0.8 * graph.nnz <= data.nnz <= graph.nnz:
            return False
        return same_pattern(graph, data) or graph.multiply(data).nnz == data.nnz

    @cached_property
    def border(self) -> tuple[Indices, list[Indices]] | None:
        """Unknowns best solved for last, and the others in groups with no entries between them.

        A border is either rows and columns so long that they ruin a minimum-degree ordering, or well-connected
        ones without which the matrix falls apart.
        """
        n = self.size
        degree = np.diff(self._graph.indptr) + np.bincount(self._graph.indices, minlength=n)
        long, short = 10 * np.sqrt(n), 2 * np.median(degree)
        thresholds = long / 1.4 ** np.arange(max(np.log(long / short) / np.log(1.4), 1))
        best, least_work = None, np.inf
        for count in np.unique([np.count_nonzero(degree > threshold) for threshold in thresholds]):
            if not 0 < count <= min(n // 4, _WIDEST_BORDER) or count**3 / _DENSE_SPEED > least_work:
                continue
            hubs = degree >= np.partition(degree, n - count)[n - count]
            labels = self._components(~hubs)
            sizes = np.bincount(labels)
            splits = sizes.max() <= n // 4 and np.mean(degree[hubs] ** 2.0) >= count
            work = count**3 / _DENSE_SPEED + sizes @ np.minimum(sizes, count) if splits else np.inf
            if work < least_work or (best is None and degree[hubs].min() > long):
                best, least_work = (hubs, labels), work
        return best and _grouped(*best)

    @cached_property
    def separator(self) -> int:
        """An estimate of the largest dense block in the factors, whose cube measures the work of factorising.

        A breadth-first search is stopped halfway, and a maximum matching counts the unknowns that it takes to cut
        its front. They are counted within each piece of what lies ahead, since branches that never meet again, as
        in a tree, cause no fill.
        """
        graph = self._graph + self._graph.T
        labels = connected_components(graph, connection="strong")[1]
        start = np.argmax(labels == np.bincount(labels).argmax())
        far_end = breadth_first_order(graph, start, return_predecessors=False)[-1]
        behind, ahead = np.array_split(breadth_first_order(graph, far_end, return_predecessors=False), 2)
        ahead = np.sort(ahead)
        crossing = graph[ahead][:, behind]
        front = np.flatnonzero(np.diff(crossing.indptr))
        cut = front[matched_columns(crossing[front]) >= 0]
        return int(np.bincount(self._components(ahead)[cut], minlength=1).max())

    def _components(self, kept: Mask | Indices) -> Indices:
        return connected_components(self._graph[kept][:, kept], directed=False)[1]


def _grouped(hubs: Mask, labels: Indices) -> tuple[Indices, list[Indices]]:
    """Pack whole components into groups that are large enough to be worth a factorisation each."""
    border, sizes = np.flatnonzero(hubs), np.bincount(labels)
    group = ((np.cumsum(sizes) - sizes) // max(_GROUP_ENTRIES // len(border), 256))[labels]
    order = np.argsort(group, kind="stable")
    return border, np.split(np.flatnonzero(~hubs)[order], np.flatnonzero(np.diff(group[order])) + 1)
