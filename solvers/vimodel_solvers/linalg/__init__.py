"""The one matrix type that algorithms see, and its factorisations."""

from .checked import Factorisation, SingularMatrix, SymmetricFactorisation
from .factor import LinearSolver
from .matching import matched_columns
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
    "matched_columns",
    "max_norm",
]
