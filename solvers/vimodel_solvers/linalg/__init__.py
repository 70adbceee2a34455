"""The one matrix type that algorithms see, and its factorisations."""

from .checked import Factorisation, SingularMatrix, SymmetricFactorisation
from .factor import LinearSolver
from .matrix import Indices, Mask, Matrix, Vector, max_norm

__all__ = [
    "Factorisation",
    "Indices",
    "LinearSolver",
    "Mask",
    "Matrix",
    "SingularMatrix",
    "SymmetricFactorisation",
    "Vector",
    "max_norm",
]
