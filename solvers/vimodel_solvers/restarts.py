"""Restarts from random points, for a descent method that can be trapped where its merit function is not zero."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .method import Algorithm
from .problem import Problem
from .result import Iterate, Stop

_PATIENCE, _PROGRESS = 20, 0.9  # trapped: so many iterations have not cut the least merit to this share


def restarting(algorithm: Algorithm, merit: str, variant: Algorithm | None = None) -> Algorithm:
    """Run `algorithm` up to `options.restarts` more times. `merit` is the key of its measure in Iterate.details.

    A `variant` of the algorithm takes over the restarts, and tries the given start first.
    """

    def extended(problem: Problem, options: Any) -> Iterator[Iterate]:
        rng, lower, upper = np.random.default_rng(options.seed), problem.region.lower, problem.region.upper
        x0 = np.clip(problem.x0, lower, upper)
        run = algorithm(problem, options)
        yield next(run)
        for attempt in range(options.restarts):
            yield from _until_trapped(run, merit)
            reach = np.maximum(np.abs(x0), 1.0) * (1.0, 3.0, 0.3, 10.0)[attempt % 4]
            start = rng.uniform(np.maximum(lower, x0 - reach), np.minimum(upper, x0 + reach))
            run = _labelled(
                (variant or algorithm)(replace(problem, x0=x0 if variant and not attempt else start), options)
            )
        yield from run

    return extended


def _until_trapped(run: Iterator[Iterate], merit: str) -> Iterator[Iterate]:
    least, idle = math.inf, 0
    try:
        for iterate in run:
            yield iterate
            value = iterate.details[merit]
            least, idle = (value, 0) if value < _PROGRESS * least else (least, idle + 1)
            if idle >= _PATIENCE:
                return
    except Stop:
        return


def _labelled(run: Iterator[Iterate]) -> Iterator[Iterate]:
    return (replace(iterate, step=iterate.step or "restart") for iterate in run)
