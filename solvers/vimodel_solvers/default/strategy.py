"""Which methods run on a box MCP, and in which order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..problem import Problem
from ..result import Iterate
from ..start import defined_start
from .interior import interior
from .options import DefaultOptions
from .semismooth import semismooth


def solve_mcp(problem: Problem, options: DefaultOptions) -> Iterator[Iterate]:
    rng = np.random.default_rng(options.seed)
    x = defined_start(problem, options.seed)
    yield Iterate(x)
    for _ in range(options.restarts + 1):
        yield from islice(semismooth(problem, x), 40)
        yield from islice(interior(problem, x), 100)
        x = defined_start(replace(problem, x0=problem.x0 + 3 * rng.normal(size=len(x))), options.seed)
