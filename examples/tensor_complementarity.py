"""A tensor complementarity problem: Example 6.1 of Zhang, Sun and Luan, and the tests of its solvability."""

import numpy as np
import pyomo.environ as pyo

import vimodel as vi
from vimodel_solvers import Tensor, find_nonmonotone_point, find_positive_image

# A x^3 = (x0^3 + x0 x1^2 - x1^3 / 3, x1^3 + x1 x0^2 - x0^3 / 3). Entries that are left out are zero.
A = {
    (0, 0, 0, 0): 1,
    (0, 0, 1, 1): 1,
    (0, 1, 1, 1): -1 / 3,
    (1, 1, 1, 1): 1,
    (1, 1, 0, 0): 1,
    (1, 0, 0, 0): -1 / 3,
}

# A monotone tensor that is positive somewhere has a solution for every q.
u, disproof = find_positive_image(A), find_nonmonotone_point(A)
print(f"A u^3 = {Tensor(A).contract(u).round(4)} at u = {u}")
print(f"Disproof of monotonicity: {disproof or 'not found'}")
assert (Tensor(A).contract(u) > 0).all() and disproof is None

for q, published in [([-10, 0], [2.0976, 0.6397]), ([2, -9], [0.2226, 2.0724]), ([-8, 3], [2, 0])]:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.tcp = vi.TensorComplementarity(A, q, m.x)
    results = pyo.SolverFactory("huber_smoothing").solve(m)
    pyo.assert_optimal_termination(results)
    x = np.array([m.x[0].value, m.x[1].value])
    print(f"q = {q}: x = {x.round(4)} after {results.solver.iterations} iterations")
    assert np.allclose(x, published, atol=1e-4)
