"""NPASA beside Ipopt on linearly constrained programs: minima, evaluations, processor time and their profiles.

Our times are those of `SolverFactory(name).solve`, with compilation. Ipopt's are given alone, and with the time that
CasADi takes to build its derivatives. Ipopt runs with its defaults, except that it may not relax the bounds.
"""

from __future__ import annotations

import argparse
import math
import re
import time
from collections import defaultdict
from typing import NamedTuple

import pyomo.environ as pyo

import vimodel  # noqa: F401  (registers the solvers)

from . import ipopt, profile
from .programs import PROGRAMS

_TOLERANCE = 1e-6  # of a violation, and relatively of a difference between minima


class Outcome(NamedTuple):
    minimum: float  # infinite after a failure
    evaluations: int
    seconds: float

    def is_no_worse_than(self, other: Outcome) -> bool:
        return self.minimum < math.inf and self.minimum <= other.minimum + _TOLERANCE * max(1.0, abs(other.minimum))


def checked_minimum(model: pyo.ConcreteModel) -> float:
    """The objective by Pyomo's own arithmetic, if the model's values are feasible."""
    ranges = [(v.lb, v.value, v.ub) for v in model.component_data_objects(pyo.Var)]
    ranges += [(c.lb, pyo.value(c.body), c.ub) for c in model.component_data_objects(pyo.Constraint)]
    feasible = all(
        (low is None or value >= low - _TOLERANCE) and (high is None or value <= high + _TOLERANCE)
        for low, value, high in ranges
    )
    return pyo.value(model.objective) if feasible else math.inf


def ours(model: pyo.ConcreteModel, solver: str, time_limit: float) -> Outcome:
    began = time.process_time()
    results = pyo.SolverFactory(solver).solve(model, options={"time_limit": time_limit})
    seconds = time.process_time() - began
    minimum = checked_minimum(model) if pyo.check_optimal_termination(results) else math.inf
    return Outcome(minimum, results.solver.function_evaluations, seconds)


def peer(model: pyo.ConcreteModel, time_limit: float) -> tuple[Outcome, float]:
    """Ipopt's outcome, and its set-up time."""
    run = ipopt.solve_model(model, bound_relax_factor=0, max_cpu_time=time_limit)
    run.load()
    minimum = checked_minimum(model) if run.success else math.inf
    return Outcome(minimum, run.function_evaluations, run.seconds), run.setup_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="npasa")
    parser.add_argument("--only", default="", help="a regular expression for the problems' names")
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--picture", default="docs/images/nlp-profile.png", help="where to draw the profiles")
    arguments = parser.parse_args()
    solver, limit = arguments.solver, arguments.time_limit
    programs = {name: build for name, build in PROGRAMS.items() if re.search(arguments.only, name)}
    ours(PROGRAMS["HS35"](), solver, limit), peer(PROGRAMS["HS35"](), limit)  # so that no row pays for imports

    print(
        "| Problem | Variables | Rows | Minimum | Ipopt's | Evaluations | Ipopt's | Seconds | Ipopt's | With set-up |"
    )
    print("|---|" + "--:|" * 9)
    times, evaluations, worse = defaultdict(list), defaultdict(list), []
    for name, build in programs.items():
        model = build()
        mine, (theirs, setup) = ours(model, solver, limit), peer(build(), limit)
        print(
            f"| {name} | {model.nvariables():,} | {model.nconstraints():,} | {mine.minimum:.8g} | {theirs.minimum:.8g} "
            f"| {mine.evaluations} | {theirs.evaluations} "
            f"| {mine.seconds:.2f} | {theirs.seconds:.2f} | {theirs.seconds + setup:.2f} |",
            flush=True,
        )
        if not mine.is_no_worse_than(theirs):
            worse.append(name)
        for label, outcome in ((solver, mine), ("Ipopt", theirs)):
            evaluations[label].append(outcome.evaluations if outcome.minimum < math.inf else math.inf)
        for label, outcome, extra in (
            (solver, mine, 0),
            ("Ipopt alone", theirs, 0),
            ("Ipopt with set-up", theirs, setup),
        ):
            times[label].append(outcome.seconds + extra if outcome.minimum < math.inf else math.inf)
    good = len(programs) - len(worse)
    print(f"\nNo worse than Ipopt on {good} of {len(programs)} ({good / len(programs):.0%}).", end=" ")
    print(f"Worse on: {', '.join(worse) or 'none'}.")
    profile.draw({"Objective evaluations": evaluations, "Processor time": times}, arguments.picture)


if __name__ == "__main__":
    main()
