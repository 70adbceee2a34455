"""Gradient projection in the metric of the Hessian, which changes any number of constraints in one step.

A Euclidean projection spoils a Newton step when the Hessian is ill conditioned, and then a discretised problem gains
or frees one layer of its grid at a time.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..curvature import reduced_hessian
from ..curvature.reduced import lifted
from ..linalg import Matrix, Vector, max_norm
from ..sets.qp import minimisers
from ..sets.rows import Rows
from .linesearch import line_search
from .program import Held, Point
from .stationarity import Stationarity


def is_convex(point: Point, held: Held) -> bool:
    least = reduced_hessian(point.hessian, point.subspace(held)).leftmost.value
    return least >= -point.program.options.epsilon_h


def scaled_projection(here: Stationarity, held: Held) -> Point | None:
    """Step towards the projection of the Newton point that keeps `held`, where the Hessian must be convex."""
    point, options = here.point, here.point.program.options
    steps, gradient = point.steps(held), point.units * here.feasible_gradient
    hessian = point.hessian.scaled(point.units, point.units).plus_diagonal(options.epsilon_h + options.epsilon_r)
    size = max_norm(gradient) or 1.0
    if (answer := _minimiser(hessian, gradient / size, steps.about(np.zeros(len(gradient)), size))) is None:
        return None
    step, weights = size * answer[0], size * answer[1]
    # An interior method ends near its active constraints, whose multipliers are larger than their slacks.
    pull = gradient + hessian @ step - steps.transposed @ weights
    at_lower, at_upper = pull >= step - steps.lower, pull <= step - steps.upper
    on_rows = held.rows | (weights > steps.slack(step))
    step = steps.clip(np.where(at_lower, steps.lower, np.where(at_upper, steps.upper, step)))
    end = point.landing(point.units * step, at_lower, at_upper, on_rows)
    d = end - point.x
    return line_search(point, d, 1.0, 1.0, lambda s: end if s == 1 else point.rows.clip(point.x + s * d))


def _minimiser(hessian: Matrix, gradient: Vector, rows: Rows) -> tuple[Vector, Vector] | None:
    """Hidden rows become equalities on further variables."""
    n, m, extra = len(gradient), len(rows.sides), hessian.hidden
    if extra:
        hessian, definitions = lifted(hessian)
        rows = Rows(
            sp.vstack([sp.hstack([sp.csr_array(rows.gradients), sp.csr_array((m, extra))]), definitions.data], "csr"),
            np.pad(rows.sides, (0, extra)),
            np.pad(rows.equal, (0, extra), constant_values=True),
            np.pad(rows.norms, (0, extra), constant_values=1.0),
            np.pad(rows.lower, (0, extra), constant_values=-np.inf),
            np.pad(rows.upper, (0, extra), constant_values=np.inf),
        )
    for step, weights in minimisers(hessian, np.pad(gradient, (0, extra)), rows):
        return step[:n], weights[:m]
    return None
