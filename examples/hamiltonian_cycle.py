"""A tour of the dodecahedron's 20 corners, found by maximising a determinant.

Among the doubly stochastic matrices P on a graph's arcs, det(I - P + 1/N) reaches N exactly at the Hamiltonian cycles
(Ejov, Filar, Murray and Nguyen). Other local maxima exist, so the solver restarts.
"""

import pyomo.environ as pyo

import vimodel as vi

NODES = range(20)
# Two rings of ten, joined by spokes. The inner ring links every second corner.
EDGES = [edge for i in range(10) for edge in ((i, (i + 1) % 10), (i, 10 + i), (10 + i, 10 + (i + 2) % 10))]
ARCS = EDGES + [(j, i) for i, j in EDGES]

model = pyo.ConcreteModel("dodecahedron")
model.P = pyo.Var(ARCS, bounds=(0, None), initialize=1 / 3)
model.leave = pyo.Constraint(NODES, rule=lambda m, i: sum(m.P[i, :]) == 1)
model.enter = pyo.Constraint(NODES, rule=lambda m, j: sum(m.P[:, j]) == 1)
matrix = [[int(i == j) - (model.P[i, j] if (i, j) in ARCS else 0) + 1 / len(NODES) for j in NODES] for i in NODES]
model.determinant = pyo.Objective(expr=vi.det(matrix), sense=pyo.maximize)

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("npasa").solve(model, options={"restarts": 5}))
    successor = {i: j for i, j in ARCS if model.P[i, j].value > 0.5}
    tour = [0]
    for _ in NODES:
        tour.append(successor[tour[-1]])
    print(f"determinant {pyo.value(model.determinant):.6f}")
    print("tour", " ".join(map(str, tour)))
    assert abs(pyo.value(model.determinant) - len(NODES)) < 1e-8
    assert tour[-1] == 0 and set(tour) == set(NODES)
