"""Solvers for variational inequalities and complementarity problems, on NumPy arrays and functions."""

from .api import Nonlinear, minimize, solve
from .problem import UnsuitableProblem
from .result import Result, Status

__all__ = ["Nonlinear", "Result", "Status", "UnsuitableProblem", "minimize", "solve"]
