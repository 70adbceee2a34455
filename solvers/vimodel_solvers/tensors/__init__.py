"""Tensor complementarity: `x >= 0`, `A x^(m-1) + q >= 0`, and one of each pair is zero."""

from .tensor import Tensor

__all__ = ["Tensor"]
