"""What an algorithm reports at each step, how it gives up, and what a finished solve returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from .linalg import Vector
from .problem import Multipliers


class Status(Enum):
    SOLVED = "solved"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    STALLED = "stalled"
    UNDEFINED = "undefined"  # no point was found where the functions can be evaluated
    INFEASIBLE = "infeasible"  # only when proved
    UNBOUNDED = "unbounded"
    NOT_MONOTONE = "not monotone"
    NOT_A_MINIMUM = "not a minimum"


class Stop(Exception):
    """Raised by an algorithm that cannot go on. The message is a sentence for the user."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message


@dataclass(frozen=True)
class Iterate:
    """One point of a run. The first that an algorithm yields is its start, and is not counted as an iteration."""

    x: Vector
    multipliers: Multipliers | None = None  # None stands for zeros, as on a box
    step: str = ""  # the kind of step that led here, for the log
    settled: bool = True  # False keeps the run going until the method's own stop rule is met too
    method: str = ""  # the inner method at work, where a solver combines several
    remark: str = ""  # a sentence for the result's message, however the run ends
    details: Mapping[str, Any] = field(default_factory=dict)  # passed on as Result.details


@dataclass(frozen=True)
class Record:
    """One line of the history. `worst` is the position of the largest error in `Problem.errors`."""

    iteration: int
    residual: float
    worst: int
    method: str
    step: str
    function_evaluations: int
    seconds: float


@dataclass(frozen=True)
class Result:
    """The best point of a run. `success` means that its residual, checked afresh, is at most `tol`."""

    x: Vector
    multipliers: Multipliers
    status: Status
    message: str
    residual: float
    method: str
    iterations: int
    function_evaluations: int
    jacobian_evaluations: int
    objective: float | None
    history: tuple[Record, ...] = field(repr=False)
    details: Mapping[str, Any] = field(repr=False)

    @property
    def success(self) -> bool:
        return self.status is Status.SOLVED
