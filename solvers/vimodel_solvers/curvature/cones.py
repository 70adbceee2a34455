"""Handing a set of linearised rows to a projector."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..problem import Region
from ..sets.rows import Rows


def region_of(rows: Rows) -> Region:
    """The same set. Its multipliers list the inequalities among `rows` and then the equalities."""
    gradients = sp.csr_array(rows.gradients)
    loose, equal = np.flatnonzero(~rows.equal), np.flatnonzero(rows.equal)
    return Region(rows.lower, rows.upper, -gradients[loose], -rows.sides[loose], gradients[equal], rows.sides[equal])
