"""Algorithm 3: the switching rules, and a stop that tests second derivatives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..linalg import max_norm
from ..result import Iterate, Status, Stop
from .directions import Rule
from .program import Point
from .stationarity import Stationarity
from .steps import Step, Stepper

_LEAST_THETA = 1e-6  # below this, rounding in e would keep a wrong face
_PATIENCE = 8  # steps without measurable progress


def descend(start: Point, rule: Rule) -> Iterator[Iterate]:
    """Unsettled iterates down to a local minimum, and then settled ones that polish it."""
    options = start.program.options
    stepper, progress = Stepper(start.program, rule), _Progress()
    theta, step = options.theta, Step(start, "")
    while True:
        here = Stationarity.at(step.point, theta)
        progress.record(here)
        if progress.is_converged(here):
            escape = stepper.escape(here)
            yield _iterate(here, step.kind, settled=escape is None)
            if escape is None:
                break
            if options.as_published:
                raise Stop(Status.NOT_A_MINIMUM, "The published stop rule ends at a saddle. Leave out preset='paper'.")
            step = escape
            continue
        yield _iterate(here, step.kind, settled=False)
        if progress.is_stuck:
            raise Stop(Status.STALLED, "No step improves the objective. Check that it is smooth, or rescale it.")
        on_face = here.e > theta * here.E
        if not on_face and step.kind:
            theta = max(options.mu * theta, _LEAST_THETA)
            on_face = step.kind == "gradient projection" and here.e > theta * here.E
        if on_face and (step.kind or not options.as_published):
            found = stepper.phase_two(here)
        else:
            found = stepper.phase_one(here)
        if found:
            step = found
        else:
            progress.give_up()
    while polished := stepper.polish(here):
        here = Stationarity.at(polished.point, theta)
        yield _iterate(here, polished.kind, settled=True)


def _iterate(here: Stationarity, kind: str, *, settled: bool) -> Iterate:
    return Iterate(here.point.x, here.multipliers, kind, settled, details={"objective": here.point.value})


class _Progress:
    """Tells convergence, and a run that rounding has brought to a halt."""

    def __init__(self) -> None:
        self._value = self._residual = np.inf
        self._steepest = 0.0
        self._held = self._idle = 0

    @property
    def is_stuck(self) -> bool:
        return self._idle >= _PATIENCE

    def give_up(self) -> None:
        self._idle = _PATIENCE

    def record(self, here: Stationarity) -> None:
        point = here.point
        self._steepest = max(self._steepest, max_norm(point.gradient))
        if point.value < self._value - point.noise or here.residual < 0.9 * self._residual:
            self._value, self._residual, self._idle = min(point.value, self._value), here.residual, 0
        elif point.held.total <= self._held:
            self._idle += 1
        self._held = point.held.total

    def is_converged(self, here: Stationarity) -> bool:
        point, options = here.point, here.point.program.options
        if here.residual > min(options.tol, options.epsilon_e):
            return False
        if options.as_published or self.is_stuck:
            return True
        # A small residual says little if the gradient was never large, or if x is huge, as it gets on -log(x).
        relative = here.residual <= max(options.tol * self._steepest, 1e-14)
        return relative and max_norm(here.errors * point.x) <= options.tol * max(1.0, abs(point.value))
