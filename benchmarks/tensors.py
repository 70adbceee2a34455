"""Large tensor complementarity problems through SolverFactory: `python -m benchmarks.tensors`.

Times include building the model and compiling it.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import vimodel as vi

Instance = tuple[Any, np.ndarray]


def dense(n: int = 200, seed: int = 0) -> Instance:
    """Zhang, Sun and Luan's Example 6.5: order 3, with each diagonal entry the sum of the rest of its slice."""
    rng, i = np.random.default_rng(seed), np.arange(n)
    A = rng.random((n, n, n))
    A[i, i, i] = A.sum(axis=(1, 2)) - A[i, i, i]
    return A, rng.uniform(-1, 1, n)


def sparse(n: int = 100_000, band: int | None = None, seed: int = 0) -> Instance:
    """The same recipe at order 4, with nine entries a slice beside the diagonal: within `band` of it, or anywhere."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(n), 9)
    others = (rows + rng.integers(*((-band, band + 1) if band else (0, n)), (3, len(rows)))) % n
    values = rng.random(len(rows))
    A = dict(zip(zip(rows.tolist(), *others.tolist(), strict=True), values.tolist(), strict=True))
    A.update({(i,) * 4: 1 + total for i, total in enumerate(np.bincount(rows, values).tolist())})
    return A, rng.uniform(-1, 1, n)


INSTANCES: dict[str, Callable[[], Instance]] = {
    "dense": dense,
    "banded": partial(sparse, band=10),
    "random": sparse,
}


def residual(A: Any, q: np.ndarray, x: np.ndarray) -> float:
    """Worked out from the data, apart from vimodel."""
    if isinstance(A, dict):
        index = np.array(list(A))
        F = q + np.bincount(index[:, 0], np.array(list(A.values())) * x[index[:, 1:]].prod(axis=1))
    else:
        F = q + A @ x @ x
    return float(np.abs(np.minimum(x, F)).max())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", default=list(INSTANCES), choices=list(INSTANCES))
    parser.add_argument("--solvers", nargs="+", default=["vimodel", "huber_smoothing"])
    parser.add_argument("--time-limit", type=float, default=120)
    given = parser.parse_args(arguments)
    print("| Tensor | Variables | Entries | Solver | Outcome | Iterations | Residual | CPU seconds |")
    print("|---|--:|--:|---|---|--:|--:|--:|")
    for name in given.instances:
        A, q = INSTANCES[name]()
        for solver in given.solvers:
            began = time.process_time()
            m = pyo.ConcreteModel()
            m.x = pyo.Var(range(len(q)), initialize=1.0)
            m.tcp = vi.TensorComplementarity(A, q, m.x)
            outcome = pyo.SolverFactory(solver).solve(m, timelimit=given.time_limit).solver
            seconds = time.process_time() - began
            error = residual(A, q, np.array([x.value for x in m.x.values()]))
            print(
                f"| {name} | {len(q):,} | {len(A) if isinstance(A, dict) else A.size:,} | `{solver}` "
                f"| {outcome.termination_condition} | {outcome.iterations} | {error:.0e} | {seconds:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
