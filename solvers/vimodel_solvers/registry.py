"""The table of methods, from which the Pyomo plugin, the command line and the manual's lists all follow."""

from __future__ import annotations

from importlib import import_module

from .method import Method
from .options import unknown_name
from .problem import Problem, UnsuitableProblem

_PLACES = {
    "vimodel": "default:METHOD",
    "hansun_newton": "hansun:NEWTON",
    "hansun_broyden": "hansun:BROYDEN",
    "hansun_hybrid": "hansun:HYBRID",
    "hansun_pc": "hansun:PROJECTION_CONTRACTION",
    "hansun_safeguarded": "hansun:SAFEGUARDED",
    "kanzowqi_qpfree": "kanzowqi:METHOD",
    "huber_smoothing": "huber:METHOD",
    "hpe_interior": "hpe:METHOD",
    "npasa": "npasa:NEWTON",
    "npasa_cg": "npasa:CONJUGATE_GRADIENT",
}
NAMES = tuple(_PLACES)


def method_named(name: str) -> Method:
    if name not in _PLACES:
        raise unknown_name("method", name, _PLACES)
    module, attribute = _PLACES[name].split(":")
    return getattr(import_module(f"vimodel_solvers.{module}"), attribute)


def require_fit(method: Method, problem: Problem) -> None:
    if objection := method.objection(problem):
        fitting = ", ".join(name for name in NAMES if not method_named(name).objection(problem))
        raise UnsuitableProblem(f"{method.name} cannot solve this problem: {objection}. Use one of: {fitting}.")
