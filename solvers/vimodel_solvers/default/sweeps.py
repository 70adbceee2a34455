"""Cheap projected sweeps that find the active set of a large problem on a mesh.

An active-set step moves a free boundary by one cell and costs a factorisation. A sweep moves it nearly as far for
one product with the Jacobian.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..linalg import Matrix, Vector

_BATCH = 20  # sweeps between looks at the active set


def suits_sweeps(jacobian: Matrix) -> bool:
    """Whether the diagonal is positive and carries a fair share of every row."""
    if jacobian.is_dense or jacobian.hidden:
        return False
    return bool((jacobian.data.diagonal() > 0.1 * abs(jacobian.data).sum(axis=1)).all())


def swept(jacobian: Matrix, F: Vector, lower: Vector, upper: Vector, most: int) -> Vector:
    """A step within the bounds towards the solution of the linearised problem; zero if the sweeps diverge.

    Projected Jacobi sweeps with Nesterov's momentum, until the active set rests or `most` are done.
    """
    weights = 1 / abs(jacobian.data).sum(axis=1)
    sweep, offset = Matrix.of(sp.csr_array(jacobian.scaled(-weights).plus_diagonal(1.0).data)), weights * F
    step = ahead = np.zeros(len(F))
    first_error = np.linalg.norm(np.clip(-offset, lower, upper))
    active = (lower == 0) | (upper == 0)
    for count in range(1, most + 1):
        previous, step = step, sweep @ ahead
        step -= offset
        np.minimum(np.maximum(step, lower, out=step), upper, out=step)
        if count % _BATCH == 0:
            if not np.linalg.norm(step - ahead) <= first_error:
                return np.zeros(len(F))
            was_active, active = active, (step == lower) | (step == upper)
            if np.array_equal(active, was_active):
                break
        ahead = step - previous
        ahead *= (count - 1) / (count + 2)
        ahead += step
    return step
