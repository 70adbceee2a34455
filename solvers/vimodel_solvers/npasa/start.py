"""Feasible starts, and the best of several runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..linalg import SingularMatrix, Vector
from ..multistart import best_of_runs
from ..problem import Problem
from ..result import Iterate, Status, Stop
from ..sets import projector
from ..start import defined_start
from .algorithm import descend
from .directions import Rule
from .options import NpasaOptions
from .program import Point, Program, project

_MARGINS = (1e-2, 1e-4, 1e-6, 1e-9)


def npasa(problem: Problem, options: NpasaOptions, rule: Rule) -> Iterator[Iterate]:
    program = Program(problem, options)
    onto_polyhedron = projector(problem.region).project

    def run(x0: Vector) -> Iterator[Iterate]:
        try:
            yield from descend(_defined_point(program, x0, lambda z: onto_polyhedron(z).point), rule)
        except SingularMatrix:
            raise Stop(Status.STALLED, "The active constraints are too ill conditioned to solve with.") from None

    return best_of_runs(run, problem, options, options.restarts)


def _defined_point(program: Program, x0: Vector, nearest: Callable[[Vector], Vector]) -> Point:
    """The projection of x0, or a point nearby where the objective is defined. It is often so only inside."""
    point = program.at(nearest(x0))
    if point.is_defined:
        return point
    rows = program.rows
    room = np.minimum(rows.upper - rows.lower, 1.0)
    program.note_walls(point)
    for everywhere in (False, True):
        for margin in _MARGINS if everywhere or program.walls.any() else ():
            lower, upper = margin * room * (program.walls | everywhere)
            sides = rows.sides + margin * everywhere * ~rows.equal
            with suppress(Stop):
                inner = replace(rows, lower=rows.lower + lower, upper=rows.upper - upper, sides=sides)
                point = program.at(project(inner, x0)[0])
                if point.is_defined:
                    return point
                program.note_walls(point)
    problem = program.problem
    guarded = replace(problem, x0=x0, F=lambda x: problem.F(x) + 0 * program.objective(x))
    return program.at(defined_start(guarded, program.options.seed, nearest))
