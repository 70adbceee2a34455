"""Solvers for variational inequalities and complementarity problems, on NumPy arrays and functions."""

from .api import Nonlinear, minimize, solve
from .problem import UnsuitableProblem
from .result import Result, Status
from .tensors import NashEquilibrium, Tensor, find_nonmonotone_point, find_positive_image, nash_equilibrium, solve_tcp

__all__ = [
    "NashEquilibrium",
    "Nonlinear",
    "Result",
    "Status",
    "Tensor",
    "UnsuitableProblem",
    "find_nonmonotone_point",
    "find_positive_image",
    "minimize",
    "nash_equilibrium",
    "solve",
    "solve_tcp",
]
