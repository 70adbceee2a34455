"""Hamiltonian cycles by minimising a determinant: Table 1 of Hager and Tarzanagh.

`data/cubic_hamiltonian.txt` lists all 571 Hamiltonian connected cubic graphs on 10, 12 and 14 nodes, generated with
nauty, as a node count and edges.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import vimodel as vi


class Graph(NamedTuple):
    nodes: int
    arcs: list[tuple[int, int]]


def cubic_graphs() -> list[Graph]:
    graphs = []
    for line in (Path(__file__).parent / "data" / "cubic_hamiltonian.txt").read_text().splitlines():
        nodes, *words = line.split()
        edges = [(int(i), int(j)) for i, j in (word.split("-") for word in words)]
        graphs.append(Graph(int(nodes), sorted(edges + [(j, i) for i, j in edges])))
    return graphs


def cycle_model(graph: Graph, noise: float = 0.0, seed: int = 0) -> pyo.ConcreteModel:
    """Problem (83), started at the barycentre plus uniform noise."""
    nodes, rng = range(graph.nodes), np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(graph.arcs, bounds=(0, None), initialize=lambda m, i, j: 1 / 3 + rng.uniform(-noise, noise))
    m.leave = pyo.Constraint(nodes, rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.enter = pyo.Constraint(nodes, rule=lambda m, j: sum(m.x[:, j]) == 1)
    chance = dict(m.x.items())
    matrix = [[int(i == j) - chance.get((i, j), 0) + 1 / graph.nodes for j in nodes] for i in nodes]
    m.objective = pyo.Objective(expr=-vi.det(matrix))
    return m


def is_cycle(graph: Graph, model: pyo.ConcreteModel) -> bool:
    """Whether the arcs of weight one lead through every node and back."""
    successor = {i: j for i, j in graph.arcs if model.x[i, j].value > 1 - 1e-6}
    walk = [0]
    for _ in range(graph.nodes):
        walk.append(successor.get(walk[-1], -1))
    return walk[-1] == 0 and set(walk) == set(range(graph.nodes))


def search(graph: Graph, solver: str, noise: float = 0.0, seed: int = 0, **options: Any) -> tuple[bool, int]:
    """Whether a solve ends on a Hamiltonian cycle, and how often it evaluated the objective."""
    model = cycle_model(graph, noise, seed)
    results = pyo.SolverFactory(solver).solve(model, options=options)
    return pyo.check_optimal_termination(results) and is_cycle(graph, model), results.solver.function_evaluations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--restarts", type=int, default=30, help="for the graphs that one run of npasa misses")
    parser.add_argument("--every", type=int, default=1, help="take only every so many graphs")
    arguments = parser.parse_args()
    graphs = cubic_graphs()[:: arguments.every]
    sizes = np.array([graph.nodes for graph in graphs])
    print("| Solver and start | 10 nodes | 12 nodes | 14 nodes | Cycles | Mean evaluations | Seconds |")
    print("|---|" + "--:|" * 6)

    def report(title: str, outcomes: list[tuple[bool, int]], began: float) -> None:
        found, evaluations = np.array(outcomes).T
        counts = [
            f"{found[chosen].sum()} / {chosen.sum()}" for chosen in (*(sizes == n for n in (10, 12, 14)), sizes > 0)
        ]
        seconds = time.process_time() - began
        print(f"| {title} | {' | '.join(counts)} | {evaluations.mean():.1f} | {seconds:.0f} |", flush=True)

    began = time.process_time()
    first = [search(graph, "npasa") for graph in graphs]
    report("`npasa`, barycentre", first, began)
    # The best minimum is kept, so restarts cannot lose a cycle that the first run found.
    again = [
        outcome if outcome[0] else search(graph, "npasa", restarts=arguments.restarts)
        for graph, outcome in zip(graphs, first, strict=True)
    ]
    report(f"The same, and `restarts={arguments.restarts}` on its misses", again, began)
    began = time.process_time()
    perturbed = [search(graph, "npasa_cg", 0.01, seed) for seed, graph in enumerate(graphs)]
    report("`npasa_cg`, barycentre ± 0.01", perturbed, began)


if __name__ == "__main__":
    main()
