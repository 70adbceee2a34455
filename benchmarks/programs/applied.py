"""Entropy, finance, classification and networks, with seeded data."""

from __future__ import annotations

from collections import defaultdict
from itertools import product

import numpy as np
import pyomo.environ as pyo


def maximum_entropy(n: int) -> pyo.ConcreteModel:
    """The least informative distribution on a grid with a given mean and variance and a light upper tail."""
    t = np.linspace(-4, 4, n).tolist()
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(n), bounds=(0, None), initialize=1 / n)
    m.objective = pyo.Objective(expr=sum(p * pyo.log(p) for p in m.p.values()))
    m.moments = pyo.Constraint(range(3), rule=lambda m, k: sum(t[i] ** k * m.p[i] for i in m.p) == (1, 0.3, 0.8)[k])
    m.tail = pyo.Constraint(expr=sum(m.p[i] for i in m.p if t[i] > 1.5) <= 0.02)
    return m


def entropic_transport(n: int) -> pyo.ConcreteModel:
    """Optimal transport with an entropy term. One marginal row is redundant, and most flows are tiny."""
    rng = np.random.default_rng(0)
    supply, demand = rng.dirichlet(np.full(n, 5.0), 2).tolist()
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(n), range(n), bounds=(0, None), initialize=1 / n**2)
    m.objective = pyo.Objective(expr=sum(((i - j) / n) ** 2 * p + 0.05 * p * pyo.log(p) for (i, j), p in m.p.items()))
    m.supply = pyo.Constraint(range(n), rule=lambda m, i: sum(m.p[i, j] for j in range(n)) == supply[i])
    m.demand = pyo.Constraint(range(n), rule=lambda m, j: sum(m.p[i, j] for i in range(n)) == demand[j])
    return m


def factor_portfolio(n: int, factors: int = 10) -> pyo.ConcreteModel:
    """Mean-variance selection with a factor model of risk, position limits and sector ranges."""
    rng = np.random.default_rng(0)
    loadings, mean = (0.1 * rng.normal(size=(factors, n))).tolist(), rng.normal(0.05, 0.03, n).tolist()
    own = rng.uniform(0.01, 0.1, n).tolist()
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(n), bounds=(0, 20 / n), initialize=1 / n)
    risk = sum(sum(row[i] * m.w[i] for i in m.w) ** 2 for row in loadings) + sum(own[i] * m.w[i] ** 2 for i in m.w)
    m.objective = pyo.Objective(expr=5 * risk - sum(mean[i] * m.w[i] for i in m.w))
    m.budget = pyo.Constraint(expr=sum(m.w.values()) == 1)
    m.sector = pyo.Constraint(range(10), rule=lambda m, k: (0.08, sum(m.w[i] for i in range(k, n, 10)), 0.12))
    return m


def growth_portfolio(n: int, scenarios: int = 100) -> pyo.ConcreteModel:
    """Kelly's criterion: the greatest expected logarithm of wealth."""
    returns = np.exp(np.random.default_rng(0).normal(0.0, 0.3, (scenarios, n))).tolist()
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(n), bounds=(0, None), initialize=1 / n)
    m.objective = pyo.Objective(expr=-sum(pyo.log(sum(row[i] * m.w[i] for i in m.w)) for row in returns) / scenarios)
    m.budget = pyo.Constraint(expr=sum(m.w.values()) == 1)
    return m


def _svm(n: int, features: int) -> tuple[pyo.ConcreteModel, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    labels = rng.choice([-1.0, 1.0], n)
    points = rng.normal(size=(n, features)) + 0.4 * labels[:, None]
    m = pyo.ConcreteModel()
    m.a = pyo.Var(range(n), bounds=(0, 1), initialize=0)
    m.balance = pyo.Constraint(expr=sum(y * m.a[i] for i, y in enumerate(labels.tolist())) == 0)
    return m, points, labels


def linear_svm_dual(n: int, features: int = 10) -> pyo.ConcreteModel:
    """The Hessian has rank `features`."""
    m, points, labels = _svm(n, features)
    normal = [sum(column[i] * m.a[i] for i in m.a) for column in (points.T * labels).tolist()]
    m.objective = pyo.Objective(expr=sum(w**2 for w in normal) / 2 - sum(m.a.values()))
    return m


def kernel_svm_dual(n: int) -> pyo.ConcreteModel:
    """With a Gaussian kernel, the Hessian is dense and ill conditioned."""
    m, points, labels = _svm(n, 3)
    kernel = (np.outer(labels, labels) * np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 2)).tolist()
    quadratic = sum(kernel[i][j] * m.a[i] * m.a[j] for i in range(n) for j in range(i))
    m.objective = pyo.Objective(expr=quadratic + sum(a**2 / 2 - a for a in m.a.values()))
    return m


def congested_network(side: int) -> pyo.ConcreteModel:
    """Beckmann's traffic assignment across a grid of two-way streets with quartic delays."""
    rng = np.random.default_rng(0)
    nodes = set(product(range(side), repeat=2))
    arcs = [((i, j), to) for i, j in sorted(nodes) for to in ((i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1))]
    arcs = [arc for arc in arcs if arc[1] in nodes]
    time, capacity = rng.uniform(1, 3, (2, len(arcs))).tolist()
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(range(len(arcs)), bounds=(0, None), initialize=0)
    m.objective = pyo.Objective(expr=sum(time[a] * (v + 0.03 * v**5 / capacity[a] ** 4) for a, v in m.flow.items()))
    outflow = defaultdict(int)
    for a, (tail, head) in enumerate(arcs):
        outflow[tail] += m.flow[a]
        outflow[head] -= m.flow[a]
    trips = {(0, 0): 20, (side - 1, side - 1): -20}
    m.conserve = pyo.Constraint(sorted(nodes), rule=lambda m, i, j: outflow[i, j] == trips.get((i, j), 0))
    return m


def chained_rosenbrock(n: int) -> pyo.ConcreteModel:
    """Rosenbrock's valley in n dimensions, with a budget that excludes its bottom."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(-2, 2), initialize=lambda m, i: (-1.2, 1)[i % 2])
    m.objective = pyo.Objective(
        expr=sum(100 * (m.x[i + 1] - m.x[i] ** 2) ** 2 + (1 - m.x[i]) ** 2 for i in range(n - 1))
    )
    m.budget = pyo.Constraint(expr=sum(m.x.values()) <= n / 10)
    return m
