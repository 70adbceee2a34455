"""Degenerate and nonconvex quadratic programs, with seeded data."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pyomo.environ as pyo


def isotonic_regression(n: int) -> pyo.ConcreteModel:
    """The nearest rising sequence to noisy data. Nearly every row is active."""
    data = (np.linspace(0, 3, n) ** 2 + np.random.default_rng(0).normal(size=n)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=0)
    m.objective = pyo.Objective(expr=sum((m.x[i] - data[i]) ** 2 for i in m.x))
    m.rising = pyo.Constraint(range(n - 1), rule=lambda m, i: m.x[i] <= m.x[i + 1])
    return m


def planted_degenerate(n: int) -> pyo.ConcreteModel:
    """A singular convex QP with minimum 0, where more constraints than variables are active, many without force."""
    rng = np.random.default_rng(0)
    solution = np.maximum(rng.normal(size=n), 0).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, None), initialize=1)
    error = [m.x[i] - solution[i] for i in m.x]
    slacks = [sum(a * error[(i + k) % n] for k, a in enumerate(rng.normal(size=4).tolist())) for i in range(n)]
    m.rows = pyo.Constraint(range(n), rule=lambda m, i: slacks[i] >= -(i % 4 == 0))
    bowl = sum((error[i] - error[i + 1]) ** 2 for i in range(0, n - 1, 2))
    m.objective = pyo.Objective(expr=bowl + sum(slacks[1::4]))
    return m


def assignment(n: int) -> pyo.ConcreteModel:
    """A linear program whose vertices are all degenerate."""
    cost = np.random.default_rng(0).integers(1, 50, (n, n)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), range(n), bounds=(0, None), initialize=0)
    m.objective = pyo.Objective(expr=sum(cost[i][j] * x for (i, j), x in m.x.items()))
    m.worker = pyo.Constraint(range(n), rule=lambda m, i: sum(m.x[i, j] for j in range(n)) == 1)
    m.job = pyo.Constraint(range(n), rule=lambda m, j: sum(m.x[i, j] for i in range(n)) == 1)
    return m


def indefinite_box(n: int) -> pyo.ConcreteModel:
    """A banded QP with random coefficients, and so with very many local minima."""
    linear, *bands = np.random.default_rng(0).normal(size=(4, n)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(-1, 1), initialize=0)
    quadratic = sum(band[i] * m.x[i] * m.x[(i + k) % n] for k, band in enumerate(bands) for i in range(n))
    m.objective = pyo.Objective(expr=quadratic + sum(linear[i] * m.x[i] for i in m.x))
    return m


def indefinite_with_rows(n: int) -> pyo.ConcreteModel:
    m = indefinite_box(n)
    m.rows = pyo.Constraint(range(0, n - 6, 4), rule=lambda m, i: m.x[i] + 2 * m.x[i + 3] - m.x[i + 6] == 0.5)
    return m


def largest_clique(n: int) -> pyo.ConcreteModel:
    """Motzkin and Straus's program with Bomze's term, whose local minima are the maximal cliques of a graph."""
    rng = np.random.default_rng(0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, None), initialize=1 / n)
    edges = sum(m.x[i] * m.x[j] for i, j in combinations(range(n), 2) if rng.random() < 0.5)
    m.objective = pyo.Objective(expr=-2 * edges - sum(x**2 for x in m.x.values()) / 2)
    m.simplex = pyo.Constraint(expr=sum(m.x.values()) == 1)
    return m
