"""The papers' solvers on sparse monotone problems of 10,000 variables: `python -m benchmarks.sparse_monotone`.

Each solve has a fresh process and one thread. Its time includes compiling, and its peak memory the Pyomo model.
"""

from __future__ import annotations

import argparse
import math
import os

import pyomo.environ as pyo

import vimodel as vi

from . import models
from .speed import isolated, peak_gigabytes, timed

SOLVERS = ("hansun_safeguarded", "kanzowqi_qpfree", "hpe_interior")


def obstacle(n: int) -> pyo.ConcreteModel:
    """Symmetric and ill-conditioned, on a box."""
    return models.obstacle(math.isqrt(n))


def budgets(n: int) -> pyo.ConcreteModel:
    """Nonlinear and not symmetric, on a polyhedron: each ten neighbours share a budget."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, None), initialize=0)
    m.budget = pyo.Constraint(range(0, n, 10), rule=lambda m, i: sum(m.x[j] for j in range(i, min(i + 10, n))) <= 4)

    def pair(m: pyo.ConcreteModel, i: int) -> tuple[object, object]:
        neighbours = m.x[(i + 1) % n] - 2 * m.x[(i - 1) % n]
        return 2 * m.x[i] + pyo.atan(m.x[i]) + neighbours - 3 * math.sin(i * i), m.x[i]

    m.vi = vi.VariationalInequality(range(n), rule=pair)
    return m


PROBLEMS = {"obstacle": obstacle, "budgets": budgets}


def measure(problem: str, n: int, solver: str) -> str:
    m = PROBLEMS[problem](n)
    results, seconds = timed(pyo.SolverFactory(solver).solve, m, timelimit=120)
    outcome = results.solver
    return (
        f"| {problem} | {m.nvariables():,} | `{solver}` | {outcome.termination_condition} | {outcome.iterations} "
        f"| {outcome.residual:.0e} | {seconds:.1f} | {peak_gigabytes():.2f} |"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000)
    parser.add_argument("--solvers", nargs="+", default=SOLVERS)
    given = parser.parse_args(arguments)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print("| Problem | Variables | Solver | Outcome | Iterations | Residual | CPU seconds | Peak GB |")
    print("|---|--:|---|---|--:|--:|--:|--:|")
    for problem in PROBLEMS:
        for solver in given.solvers:
            print(isolated(measure, problem, given.size, solver), flush=True)


if __name__ == "__main__":
    main()
