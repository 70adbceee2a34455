"""The second-order necessary condition of a constrained minimum."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from .linalg import Vector
from .problem import Multipliers, Problem


def is_second_order_point(problem: Problem, x: Vector, multipliers: Multipliers, tol: float) -> bool:
    """Whether no feasible direction of negative curvature leaves the KKT point `x`."""
    region = problem.region
    hessian = (problem.jacobian(x) - region.curvature(x, multipliers)).toarray()
    tight = [
        np.eye(len(x))[(x - region.lower <= tol) | (region.upper - x <= tol)],
        region.inequalities.jacobian(x).toarray()[region.inequalities.value(x) <= tol],
        region.equalities.jacobian(x).toarray(),
    ]
    basis = null_space(np.vstack(tight))
    return bool(np.linalg.eigvalsh(basis.T @ hessian @ basis).min(initial=0.0) >= -np.sqrt(tol))
