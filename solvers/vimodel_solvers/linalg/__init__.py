"""The one matrix type that algorithms see, and its factorisations."""

from .factor import Factorisation, LinearSolver, SingularMatrix
from .matrix import Indices, Mask, Matrix, Vector, max_norm

__all__ = ["Factorisation", "Indices", "LinearSolver", "Mask", "Matrix", "SingularMatrix", "Vector", "max_norm"]
