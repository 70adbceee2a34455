"""Makes every method a Pyomo solver, in both of Pyomo's factories."""

from __future__ import annotations

from pyomo.contrib.solver.common.factory import SolverFactory

from vimodel_solvers.registry import NAMES

from .classic import ClassicSolver
from .contrib import ContribSolver


def register() -> None:
    for name in NAMES:
        contrib, classic = (type(name, (base,), {"method_name": name}) for base in (ContribSolver, ClassicSolver))
        SolverFactory.register(name, doc=name)(contrib, classic)
