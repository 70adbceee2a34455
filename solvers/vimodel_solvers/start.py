"""Finding a start at which the functions are defined."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .linalg import Vector
from .problem import Problem
from .result import Status, Stop

_RANDOM_TRIES = 60


def defined_start(problem: Problem, seed: int, project: Callable[[Vector], Vector] | None = None) -> Vector:
    """`x0` moved into the bounds (or by `project`), or else a nearby point where F and its Jacobian are finite."""
    region = problem.region
    x0 = np.clip(problem.x0, region.lower, region.upper)
    for candidate in _candidates(x0, region.lower, region.upper, seed):
        x = project(candidate) if project else candidate
        functions = [problem.F, *(rows.value for rows in (region.g, region.h) if rows)]
        derivatives = [problem.jacobian, *(rows.jacobian for rows in (region.g, region.h) if rows)]
        if all(np.isfinite(f(x)).all() for f in functions) and all(d(x).is_finite for d in derivatives):
            return x
    raise Stop(Status.UNDEFINED, "The functions are undefined at the start and at every point tried near it.")


def _candidates(x0: Vector, lower: Vector, upper: Vector, seed: int) -> Iterator[Vector]:
    yield x0
    width = upper - lower
    for margin in (1e-2, 1.0):
        room = np.minimum(margin, width * min(margin, 0.25))
        yield np.clip(np.where(x0 == 0, margin, x0), lower + room, upper - room)
    rng = np.random.default_rng(seed)
    for attempt in range(_RANDOM_TRIES):
        reach = np.maximum(np.abs(x0), 1.0) * 10.0 ** (attempt // 10 - 1)
        shift = rng.uniform(0, 1, len(x0)) * (1.0, -1.0, rng.choice([-1.0, 1.0], len(x0)))[attempt % 3]
        room = np.minimum(reach, width) * rng.uniform(0.01, 0.5, len(x0))
        yield np.clip(x0 + reach * shift, lower + room, upper - room)
