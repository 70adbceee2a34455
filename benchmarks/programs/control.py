"""Discretised control and variational problems, whose conditioning worsens with the grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import pyomo.environ as pyo


def _padded(grid: Any) -> Callable[[int, int], Any]:
    """The values on a grid, with zero on its boundary."""
    values = dict(grid.items())
    return lambda i, j: values.get((i, j), 0.0)


def _squared_slopes(grid: Any, side: int) -> list[Any]:
    """For each cell, the squared length of the forward difference."""
    v = _padded(grid)
    return [(v(i + 1, j) - v(i, j)) ** 2 + (v(i, j + 1) - v(i, j)) ** 2 for i, j in product(range(side + 1), repeat=2)]


def heated_plate(side: int) -> pyo.ConcreteModel:
    """Track a temperature through Poisson's equation, with limits on both the heating and the temperature."""
    h = 1 / (side + 1)
    m = pyo.ConcreteModel()
    m.grid = pyo.RangeSet(side) * pyo.RangeSet(side)
    m.y = pyo.Var(m.grid, bounds=(None, 0.6), initialize=0)
    m.u = pyo.Var(m.grid, bounds=(-20, 20), initialize=0)
    y = _padded(m.y)
    m.heat = pyo.Constraint(
        m.grid,
        rule=lambda m, i, j: 4 * y(i, j) - y(i + 1, j) - y(i - 1, j) - y(i, j + 1) - y(i, j - 1) == h * h * m.u[i, j],
    )
    target = {(i, j): 1.5 * math.sin(2 * math.pi * i * h) * math.sin(math.pi * j * h) for i, j in m.grid}
    m.objective = pyo.Objective(expr=h * h * sum((m.y[k] - target[k]) ** 2 + 1e-4 * m.u[k] ** 2 for k in m.grid))
    return m


def speed_limited_cart(steps: int) -> pyo.ConcreteModel:
    """Move a unit distance from rest to rest in unit time with the least effort, under limits on force and speed."""
    h = 1 / steps
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(steps + 1), initialize=0)
    m.v = pyo.Var(range(steps + 1), bounds=(None, 1.3), initialize=0)
    m.u = pyo.Var(range(steps), bounds=(-6, 6), initialize=0)
    for variable, value in ((m.x[0], 0), (m.v[0], 0), (m.x[steps], 1), (m.v[steps], 0)):
        variable.fix(value)
    m.move = pyo.Constraint(range(steps), rule=lambda m, k: m.x[k + 1] == m.x[k] + h * (m.v[k] + m.v[k + 1]) / 2)
    m.push = pyo.Constraint(range(steps), rule=lambda m, k: m.v[k + 1] == m.v[k] + h * m.u[k])
    m.objective = pyo.Objective(expr=h * sum(u**2 + 0.01 * u**4 for u in m.u.values()))
    return m


def elastic_torsion(side: int) -> pyo.ConcreteModel:
    """The stress in a twisted elastic-plastic bar, which is at most the distance to the boundary."""
    h = 1 / (side + 1)
    m = pyo.ConcreteModel()
    m.grid = pyo.RangeSet(side) * pyo.RangeSet(side)
    m.v = pyo.Var(m.grid, bounds=lambda m, i, j: (0, h * min(i, j, side + 1 - i, side + 1 - j)), initialize=0)
    m.objective = pyo.Objective(expr=sum(_squared_slopes(m.v, side)) / 2 - 5 * h * h * sum(m.v.values()))
    return m


def string_on_obstacle(n: int) -> pyo.ConcreteModel:
    """A taut string over two humps."""
    h = 1 / (n + 1)
    m = pyo.ConcreteModel()
    m.v = pyo.Var(pyo.RangeSet(n), bounds=lambda m, i: (i * h * math.sin(9 * i * h) - 0.5 * i * h, None), initialize=1)
    heights = [0.0, *m.v.values(), 0.0]
    m.objective = pyo.Objective(expr=sum((heights[i + 1] - heights[i]) ** 2 for i in range(n + 1)) / (2 * h))
    return m


def minimal_surface(side: int) -> pyo.ConcreteModel:
    """The least area of a film over a dome, with a given volume below it."""
    h = 1 / (side + 1)
    m = pyo.ConcreteModel()
    m.grid = pyo.RangeSet(side) * pyo.RangeSet(side)
    dome = {(i, j): 0.4 - 8 * ((i * h - 0.4) ** 2 + (j * h - 0.5) ** 2) for i, j in m.grid}
    m.v = pyo.Var(m.grid, bounds=lambda m, i, j: (dome[i, j], None), initialize=0.5)
    m.objective = pyo.Objective(expr=h * sum(pyo.sqrt(h * h + slope) for slope in _squared_slopes(m.v, side)))
    m.volume = pyo.Constraint(expr=h * h * sum(m.v.values()) == 0.08)
    return m


def double_well(side: int) -> pyo.ConcreteModel:
    """Two phases of equal mass separate under the Ginzburg-Landau energy, from beside the saddle at zero."""
    h = 1 / (side + 1)
    m = pyo.ConcreteModel()
    m.grid = pyo.RangeSet(side) * pyo.RangeSet(side)
    m.v = pyo.Var(m.grid, initialize=lambda m, i, j: 0.01 * math.sin(i + 2 * j))
    wells = h * h * sum((v**2 - 1) ** 2 for v in m.v.values())
    m.objective = pyo.Objective(expr=0.005 * sum(_squared_slopes(m.v, side)) + wells)
    m.mass = pyo.Constraint(expr=sum(m.v.values()) == 0)
    return m
