"""A box MCP without the variables whose bounds are equal, and without their rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..linalg import Vector
from ..problem import Problem, Region
from ..result import Iterate


class WithoutFixed:
    def __init__(self, original: Problem) -> None:
        lower, upper = original.region.lower, original.region.upper
        self._values = lower
        self._kept = kept = np.flatnonzero(lower < upper)
        self.problem = Problem(
            lambda y: original.F(self._expand(y))[kept],
            lambda y: original.jacobian(self._expand(y)).select(kept, kept),
            original.x0[kept],
            Region.box(lower[kept], upper[kept]),
            affine=original.affine,
        )

    def undo(self, iterate: Iterate) -> Iterate:
        return replace(iterate, x=self._expand(iterate.x))

    def _expand(self, y: Vector) -> Vector:
        x = self._values.copy()
        x[self._kept] = y
        return x
