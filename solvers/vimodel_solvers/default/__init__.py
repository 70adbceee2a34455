"""The default solver, which looks at the problem, then chooses and combines methods."""

from __future__ import annotations

from collections.abc import Iterator

from ..method import Method
from ..problem import Problem
from ..reductions.kkt import through_kkt
from ..result import Iterate
from .options import DefaultOptions
from .strategy import solve_mcp


def _solve(problem: Problem, options: DefaultOptions) -> Iterator[Iterate]:
    return through_kkt(solve_mcp)(problem, options)


METHOD = Method(
    "vimodel", "The default: looks at the problem, chooses and combines methods", _solve, DefaultOptions, minimises=True
)
