"""Linear constraints on one variable restated as bounds, for methods that evaluate F only within the bounds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..method import Algorithm
from ..problem import Multipliers, Problem
from ..result import Iterate


class RowsAsBounds:
    """Rows that would leave a variable no room stay rows, since rounding may be what crossed them."""

    def __init__(self, original: Problem) -> None:
        self.original = original
        region = original.region
        A = region.A.copy()
        A.eliminate_zeros()
        rows = np.flatnonzero(np.diff(A.indptr) == 1)
        columns, factors = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        limits, above = region.b[rows] / factors, factors > 0
        lower, upper = region.lower.copy(), region.upper.copy()
        np.maximum.at(lower, columns[~above], limits[~above])
        np.minimum.at(upper, columns[above], limits[above])
        roomy = lower < upper
        self._kept = np.ones(region.inequalities.size, dtype=bool)
        self._kept[rows[roomy[columns]]] = False
        linear = self._kept[: len(region.b)]
        lower, upper = np.where(roomy, lower, region.lower), np.where(roomy, upper, region.upper)
        self.problem = replace(
            original, region=replace(region, lower=lower, upper=upper, A=A[linear], b=region.b[linear])
        )

        # Of the rows that give one bound, the first of the tightest carries its multiplier.
        tightest = np.flatnonzero(roomy[columns] & (limits == np.where(above, upper[columns], lower[columns])))
        carriers = tightest[np.unique(2 * columns[tightest] + above[tightest], return_index=True)[1]]
        self._rows, self._columns, self._factors = rows[carriers], columns[carriers], factors[carriers]

    def undo(self, iterate: Iterate) -> Iterate:
        region = self.problem.region
        multipliers = iterate.multipliers or region.zero_multipliers()
        imbalance = self.original.F(iterate.x) - region.normal(iterate.x, multipliers)
        inequality = np.zeros(len(self._kept))
        inequality[self._kept] = multipliers.inequality
        inequality[self._rows] = np.maximum(-imbalance[self._columns] / self._factors, 0.0)
        return replace(iterate, multipliers=Multipliers(inequality, multipliers.equality))


def with_rows_as_bounds(algorithm: Algorithm) -> Algorithm:
    def extended(problem: Problem, options: Any) -> Iterator[Iterate]:
        if not (np.diff(problem.region.A.indptr) == 1).any():
            return algorithm(problem, options)
        bounded = RowsAsBounds(problem)
        return map(bounded.undo, algorithm(bounded.problem, options))

    return extended
