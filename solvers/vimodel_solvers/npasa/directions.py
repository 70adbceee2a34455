"""Search directions along a face: Algorithms 2 and 4."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..curvature import ReducedHessian
from ..linalg import Vector
from .options import NpasaOptions

_UNSEEN_CURVATURE = 1e-6  # more than a sparse inertia test can miss


class Direction(NamedTuple):
    vector: Vector
    kind: str


Rule = Callable[[ReducedHessian, Vector, NpasaOptions], Direction]


def newton_direction(hessian: ReducedHessian, gradient: Vector, options: NpasaOptions) -> Direction:
    sigma, u = hessian.leftmost
    if sigma < -options.epsilon_h:
        u = u * (sigma if u @ gradient > 0 else -sigma)  # (11)
        downhill = hessian.solve(-gradient, -2 * sigma) if options.shift else -gradient
        return Direction(u + options.alpha * downhill, "curvature")  # (12)
    if sigma > options.epsilon_h:
        return Direction(hessian.solve(-gradient, 0.0), "newton")  # (14)
    step = hessian.solve(-gradient, abs(sigma) + options.epsilon_r)  # (13)
    return Direction(step if step @ gradient < 0 else hessian.solve(-gradient, _UNSEEN_CURVATURE), "newton")


def conjugate_gradient_direction(hessian: ReducedHessian, gradient: Vector, options: NpasaOptions) -> Direction:
    """Solve (70) to the accuracy (71), unless a direction without positive curvature turns up first."""
    tangent = hessian.subspace.tangent
    step, residual, direction = np.zeros(len(gradient)), gradient, -gradient
    size = start = gradient @ gradient
    for _ in range(2 * len(gradient) + 10):
        if size <= options.xi**2 * start or options.time_left() < 0:
            break
        product = hessian.matrix @ direction
        curvature = direction @ product
        if curvature <= 1e-14 * (direction @ direction):
            return Direction(direction, "curvature")
        step = step + size / curvature * direction
        residual = tangent(residual + size / curvature * product)
        before, size = size, residual @ residual
        direction = size / before * direction - residual
    return Direction(step, "cg")
