"""Preconditioned iterations, for matrices whose factors would be too full."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import bicgstab, cg, gcrotmk

from .matrix import Vector
from .rows import Sparse, row_maxima, same_pattern, scale_rows, with_values

Attempt = Callable[[Vector], Vector | None]  # None if the iteration did not converge

_TOLERANCE = 1e-10
_MULTIGRID_CYCLES = 50
_RESTARTS = 25  # of about 20 products each


def diagonal_krylov(data: Sparse) -> Attempt:
    """Restarted GCROT on rows scaled to a positive diagonal and a largest entry of one."""
    scale = np.where(data.diagonal() < 0, -1.0, 1.0) / row_maxima(data)
    scaled = scale_rows(data, scale)
    return lambda right: _iterate(gcrotmk, scaled, scale * right, maxiter=_RESTARTS, m=20, k=10)


def suits_multigrid(data: Sparse) -> bool:
    """Whether the rows look like diffusion: the other entries oppose the diagonal, and hardly outweigh it."""
    diagonal = data.diagonal()
    if not diagonal.all():
        return False
    unit = scale_rows(data, 1 / diagonal)
    agreeing = np.maximum(unit.data, 0).sum() - len(diagonal)
    opposing = np.maximum(-unit.data, 0).sum()
    return bool(agreeing <= 0.1 * opposing and opposing <= 1.01 * len(diagonal))


def multigrid(data: Sparse) -> Attempt:
    """Ruge-Stuben multigrid, inside conjugate gradients if some scaling of the rows is symmetric."""
    from pyamg import ruge_stuben_solver  # slow to import, and only very large problems get here

    diagonal = data.diagonal()
    balance = symmetrising_scale(data)
    scale = 1 / diagonal if balance is None else balance * np.sign(diagonal)
    scaled = scale_rows(data, scale)
    levels = ruge_stuben_solver(
        scaled,
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=500,
        coarse_solver="splu",
    )
    cycle = levels.aspreconditioner()
    method = bicgstab if balance is None else cg
    return lambda right: _iterate(method, scaled, scale * right, maxiter=_MULTIGRID_CYCLES, M=cycle)


def symmetrising_scale(data: Sparse) -> Vector | None:
    """Positive `r` for which `diag(r) |data|` is symmetric, if there is one.

    Each entry fixes the ratio of two factors, so a spanning forest fixes them all and the other entries test them.
    """
    mirror = data.T.tocsr()
    if not same_pattern(data, mirror):
        return None
    ratios = with_values(data, np.abs(mirror.data / data.data))  # r[row] / r[column]
    n = data.shape[0]
    if np.allclose(ratios.data, 1.0, rtol=1e-10):
        return np.ones(n)
    roots = np.unique(connected_components(ratios, directed=False)[1], return_index=True)[1]
    parent = dijkstra(ratios, indices=roots, unweighted=True, min_only=True, return_predecessors=True)[1]
    parent[roots] = roots
    scale = ratios[np.arange(n), parent]
    while not np.array_equal(ancestor := parent[parent], parent):
        scale, parent = scale * scale[parent], ancestor
    return scale if np.allclose(scale_rows(ratios, 1 / scale).data * scale[data.indices], 1.0, rtol=1e-8) else None


def _iterate(method: Any, data: Sparse, right: Vector, **settings: Any) -> Vector | None:
    size = np.abs(right).max()
    if not size:
        return np.zeros(len(right))
    try:
        x, failed = method(data, right / size, rtol=_TOLERANCE, **settings)  # SciPy's breakdown tests are absolute
    except (RuntimeError, ValueError):  # a singular coarsest level, or an overflow
        return None
    return None if failed else size * x
