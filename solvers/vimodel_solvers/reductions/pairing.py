"""A box MCP whose equations are paired with their own multipliers.

Which free variable an equation is paired with, and its sign, mean nothing to the solution. They do to a method that
adds to the diagonal, and to a sparse factorisation: a KKT system is monotone only in its natural pairing.
"""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from ..linalg import Indices, Vector
from ..problem import Problem


def with_natural_pairs(problem: Problem) -> Problem:
    """Give each free variable the equation whose row is minus its column, over the bounded variables, if any is."""
    is_free = np.isinf(problem.region.lower) & np.isinf(problem.region.upper)
    if is_free.all() or not is_free.any():
        return problem
    free, jacobian = np.flatnonzero(is_free), problem.jacobian(problem.x0)
    probes = np.random.default_rng(0).uniform(1, 2, (problem.size, 2)) * ~is_free[:, None]
    rows, columns = (jacobian @ probes)[free], (jacobian.T @ probes)[free]
    chosen = _matching(_directions(rows), _directions(columns))
    matched = _directions(rows)[chosen] == _directions(columns)
    order, signs = np.arange(problem.size), np.ones(problem.size)
    order[free] = free[chosen]
    signs[free[matched & (rows[chosen, 0] * columns[:, 0] > 0)]] = -1.0
    if (order == np.arange(problem.size)).all() and (signs > 0).all():
        return problem
    return replace(
        problem,
        F=lambda x: signs * problem.F(x)[order],
        jacobian=lambda x: problem.jacobian(x).select(order).scaled(signs),
    )


def _directions(probed: Vector) -> Vector:
    """A number that is the same for parallel vectors, from their products with two probes. NaN for a zero vector."""
    return np.round(probed[:, 0] / probed[:, 1], 11)


def _matching(rows: Vector, columns: Vector) -> Indices:
    """For each column a row of the same direction, its own first of all; the rest keep their places if they can."""
    chosen = np.where(rows == columns, np.arange(len(rows)), -1)
    waiting: dict[float, deque[int]] = defaultdict(deque)
    unsettled = np.flatnonzero(chosen < 0)
    for row in unsettled[np.isfinite(rows[unsettled])]:
        waiting[rows[row]].append(row)
    for column in unsettled:
        if candidates := waiting.get(columns[column]):
            chosen[column] = candidates.popleft()
    unused = np.setdiff1d(unsettled, chosen)
    staying = unused[chosen[unused] < 0]
    chosen[staying] = staying
    chosen[chosen < 0] = np.setdiff1d(unused, staying)
    return chosen
