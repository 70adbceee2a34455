"""A sweep of 1,000 scenarios of `cournot(50)` beside 1,000 fresh solves."""

import random
import time

import pyomo.environ as pyo

import vimodel as vi

from .models import cournot

FIRMS, SCENARIOS = 50, 1000


def main() -> None:
    rng = random.Random(0)
    changes = [(rng.randint(1, FIRMS), rng.uniform(2, 40)) for _ in range(SCENARIOS)]
    solver, fresh, totals = pyo.SolverFactory("vimodel"), 0.0, []
    solver.solve(cournot(FIRMS))
    for firm, cost in changes:
        model = cournot(FIRMS)
        model.cost[firm] = cost
        began = time.perf_counter()
        results = solver.solve(model)
        fresh += time.perf_counter() - began
        pyo.assert_optimal_termination(results)
        totals.append(pyo.value(model.total))

    model, began = cournot(FIRMS), time.perf_counter()
    outcomes = vi.sweep(model, [{f"cost[{firm}]": cost} for firm, cost in changes])
    swept = time.perf_counter() - began
    gap = max(abs(sum(outcome.values.values()) - total) for outcome, total in zip(outcomes, totals, strict=True))
    print("| Fresh solves, without building | Sweep | Ratio | Largest difference in total output |\n|---|---|---|---|")
    print(f"| {fresh:.1f} s | {swept:.2f} s | {swept / fresh:.2f} | {gap:.0e} |")


if __name__ == "__main__":
    main()
