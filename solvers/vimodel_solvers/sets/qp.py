"""Strictly convex quadratic programs: DAQP for small ones, PIQP for large ones and as a second opinion."""

from __future__ import annotations

from collections.abc import Iterator

import daqp
import numpy as np
import piqp
import scipy.sparse as sp

from ..linalg import Matrix, Vector
from .rows import Rows

_DENSE_VARIABLES, _DENSE_ROWS = 150, 2000
_DAQP_EQUALITY = 5


def is_small(rows: Rows) -> bool:
    return len(rows.lower) <= _DENSE_VARIABLES and len(rows.sides) <= _DENSE_ROWS


def minimisers(hessian: Matrix | None, linear: Vector, rows: Rows) -> Iterator[tuple[Vector, Vector]]:
    """Each library's unchecked minimiser of `y'Hy / 2 + linear'y`, with the rows' weights. None is the identity."""
    for library in (_daqp, _piqp) if is_small(rows) else (_piqp,):
        answer = library(hessian, linear, rows)
        if answer and all(np.isfinite(part).all() for part in answer):
            yield answer


def _daqp(hessian: Matrix | None, linear: Vector, rows: Rows) -> tuple[Vector, Vector] | None:
    n = len(linear)
    y, _, flag, info = daqp.solve(
        np.eye(n) if hessian is None else np.array(hessian.toarray(), order="C"),
        linear,
        np.array(Matrix(rows.gradients).toarray(), order="C"),
        np.concatenate([rows.upper, np.where(rows.equal, rows.sides, np.inf)]),
        np.concatenate([rows.lower, rows.sides]),
        np.concatenate([np.zeros(n), _DAQP_EQUALITY * rows.equal]).astype(np.intc),
        primal_tol=1e-13,
    )
    if flag < 1:
        return None
    on_bounds, on_rows = info["lam"][:n], info["lam"][n:]
    return np.where(on_bounds > 0, rows.upper, np.where(on_bounds < 0, rows.lower, y)), -on_rows


def _piqp(hessian: Matrix | None, linear: Vector, rows: Rows) -> tuple[Vector, Vector] | None:
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = 1e-12
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = 1e-14
    settings.eps_primal_inf = settings.eps_dual_inf = 1e-12  # at its default, long chains of equalities pass for empty
    settings.max_iter = 200
    gradients, equal = sp.csr_array(rows.gradients), rows.equal
    solver.setup(
        sp.csc_matrix(sp.eye_array(len(linear)) if hessian is None else hessian.tocsr()),
        linear,
        sp.csc_matrix(gradients[equal]),
        rows.sides[equal],
        sp.csc_matrix(gradients[~equal]),
        rows.sides[~equal],
        np.full(np.count_nonzero(~equal), np.inf),
        rows.lower,
        rows.upper,
    )
    if solver.solve() in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE):
        return None
    weights = np.zeros(len(equal))
    weights[equal], weights[~equal] = -solver.result.y, solver.result.z_l
    return np.array(solver.result.x), weights
