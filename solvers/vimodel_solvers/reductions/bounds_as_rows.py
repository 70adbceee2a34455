"""Bounds restated as linear constraints, for methods that give every constraint a multiplier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..problem import Multipliers, Problem
from ..result import Iterate


class BoundsAsRows:
    """Every variable is free. The bounds come first in `A x <= b`, and equal bounds first in `A_eq x = b_eq`."""

    def __init__(self, original: Problem) -> None:
        region, n = original.region, original.size
        fixed = region.lower == region.upper
        below, above = np.isfinite(region.lower) & ~fixed, np.isfinite(region.upper) & ~fixed
        unit = sp.eye_array(n, format="csr")
        free = replace(
            region,
            lower=np.full(n, -np.inf),
            upper=np.full(n, np.inf),
            A=sp.vstack([-unit[below], unit[above], region.A], format="csr"),
            b=np.concatenate([-region.lower[below], region.upper[above], region.b]),
            A_eq=sp.vstack([unit[fixed], region.A_eq], format="csr"),
            b_eq=np.concatenate([region.lower[fixed], region.b_eq]),
        )
        self.problem = replace(original, region=free)
        self._added = len(free.b) - len(region.b), len(free.b_eq) - len(region.b_eq)

    def undo(self, iterate: Iterate) -> Iterate:
        inequality, equality = iterate.multipliers or self.problem.region.zero_multipliers()
        return replace(iterate, multipliers=Multipliers(inequality[self._added[0] :], equality[self._added[1] :]))
