"""One step of either phase."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..curvature import descent_direction, reduced_hessian
from ..linalg import SingularMatrix, Vector, max_norm
from ..sets import ProjectionFailed
from .directions import Rule
from .gradient_projection import GradientProjection, expanding_search, projected_search
from .linesearch import line_search
from .program import Point, Program
from .scaled_projection import is_convex, scaled_projection
from .stationarity import Stationarity

# Constraints change many at a time when a step would change more than this number, or so many steps changed one each.
_CROWD = 30
_FARTHEST = 1e3  # first trial, relative to the size of x


class Step(NamedTuple):
    point: Point
    kind: str


Attempts = Iterator[tuple[Point | None, str]]


class Stepper:
    def __init__(self, program: Program, rule: Rule) -> None:
        self._program, self._options, self._rule = program, program.options, rule
        self._gradient_projection = GradientProjection()
        self._blocked = 0  # steps along a face that a constraint has cut short, since the last that none did
        self._departures = 0  # steps of phase one

    def phase_one(self, here: Stationarity) -> Step | None:
        return _first(self._across_faces, here) or _first(self._along_face, here)

    def phase_two(self, here: Stationarity) -> Step | None:
        return _first(self._along_face, here) or _first(self._across_faces, here)

    def polish(self, here: Stationarity) -> Step | None:
        return _first(self._along_face, here)

    def escape(self, here: Stationarity) -> Step | None:
        """Leave a stationary point that is no minimum, and go on for as long as the objective falls."""
        point, program = here.point, self._program
        d = descent_direction(program.problem, point.x, here.multipliers, self._options.tol)
        if d is None:
            return None
        crossings = point.crossings(d)
        best, s, cap = point, 1.0, max(crossings.min(), 1.0)
        while True:
            trial = program.at(_along(point, d, s, crossings, keep=False))
            if not (trial.value < best.value and trial.is_defined):
                break
            program.check_bounded(trial)
            best = trial
            if s >= cap:
                break
            s = min(10 * s, cap)
        return None if best is point else Step(best, "escape")

    def _across_faces(self, here: Stationarity) -> Attempts:
        point, whole = here.point, self._program.always_held
        self._departures += 1
        leaving = np.count_nonzero(here.projected_gradient[point.held.bounds]) + np.count_nonzero(
            point.held.rows & ~whole.rows & (here.weights == 0)
        )
        if self._options.project and max(leaving, 5 * self._departures) > _CROWD and is_convex(point, whole):
            yield scaled_projection(here, whole), "scaled projection"
        yield self._gradient_projection.step(here), "gradient projection"

    def _along_face(self, here: Stationarity) -> Attempts:
        point, options, face = here.point, self._options, here.point.face
        hessian = reduced_hessian(point.hessian, face)
        direction = self._rule(hessian, here.reduced, options)
        d = face.expand(face.tangent(direction.vector))
        if not 0 < max_norm(d) < np.inf:
            return
        crossings = point.crossings(d)
        cap, farthest = float(crossings.min()), _FARTHEST * point.reach / max_norm(d)
        first, curved = min(1.0, farthest), direction.kind == "curvature"
        if curved and not options.as_published:
            # The length of d says little, so try where the quadratic model is least.
            bend = d @ (point.hessian @ d)
            least = -(point.gradient @ d) / bend if bend > 0 else np.inf
            first = min(least, cap) if min(least, cap) < farthest else first
        self._blocked = self._blocked + 1 if cap <= first else 0
        if options.project and max(np.count_nonzero(crossings <= max(first, 1.0)), self._blocked) > _CROWD:
            if curved:
                yield expanding_search(point, d, cap), "projected curvature"
            else:
                if is_convex(point, self._program.always_held):
                    yield scaled_projection(here, self._program.always_held), "scaled projection"
                elif hessian.leftmost.value >= -options.epsilon_h:
                    yield scaled_projection(here, point.held), "scaled projection"
                yield projected_search(point, first * d, point.held, cap / first)[0], f"projected {direction.kind}"
        yield line_search(point, d, min(first, cap), cap, lambda s: _along(point, d, s, crossings)), direction.kind


def _first(attempts: Callable[[Stationarity], Attempts], here: Stationarity) -> Step | None:
    with suppress(SingularMatrix, ProjectionFailed):
        return next((Step(point, kind) for point, kind in attempts(here) if point), None)
    return None


def _along(point: Point, d: Vector, s: float, crossings: Vector, keep: bool = True) -> Vector:
    """`x + s d`, exactly on the constraints that it meets. It stays on the active rows if told to `keep` them."""
    met, n = crossings <= s * (1 + 1e-12), len(d)
    rows = point.held.rows if keep else point.rows.equal
    return point.landing(s * d, met[:n], met[:n], rows | met[n:])
