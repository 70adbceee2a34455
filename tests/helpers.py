"""Small tools that the Pyomo-level tests share."""

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import vimodel  # noqa: F401  (registers the solvers)


def solve(model, solver="vimodel", **options):
    """Solve, and insist on success."""
    results = pyo.SolverFactory(solver).solve(model, options=options)
    assert pyo.check_optimal_termination(results), results.solver.message
    return results


def attempt(model, solver="vimodel", **options):
    """Solve, and return the termination condition and the message."""
    report = pyo.SolverFactory(solver).solve(model, options=options).solver
    return str(report.termination_condition), report.message


def model_of(**variables):
    """A model with one scalar Var for each keyword, whose value holds the Var's own keywords."""
    m = pyo.ConcreteModel()
    for name, keywords in variables.items():
        m.add_component(name, pyo.Var(**keywords))
    return m


def pair(first, second):
    return Complementarity(expr=complements(first, second))


def market():
    """Supply `p` meets demand `size - p` at p = 5."""
    m = model_of(p={"initialize": 1.0})
    m.size = pyo.Param(initialize=10.0, mutable=True)
    m.clear_market = pair(m.p >= 0, m.p >= m.size - m.p)
    return m


def differences(function, x, step=1e-6):
    """The Jacobian by central differences."""
    columns = [(np.asarray(function(x + e)) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    return np.stack(columns, axis=-1)


def values(indexed):
    return np.array([pyo.value(entry) for entry in indexed.values()])
