"""A variational inequality on a curved set, solved by each of Han and Sun's methods.

The set is the disc in which the plane z = 3 cuts a ball of radius 5. The field F has a swirl, so it is no gradient and
no minimisation states this problem. At the solution, -F points straight out of the set.
"""

import pyomo.environ as pyo

import vimodel as vi


def disc():
    m = pyo.ConcreteModel("swirl on a disc")
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.v = pyo.Var(["x", "y", "z"], initialize=0)
    x, y, z = m.v.values()
    m.ball = pyo.Constraint(expr=x**2 + y**2 + z**2 <= 25)
    m.plane = pyo.Constraint(expr=z == 3)
    F = {"x": x - 2 * y - 3.2 + pyo.atan(x - 2.4), "y": 2 * x + y - 17.6, "z": z}
    m.vi = vi.VariationalInequality(list(F), rule=lambda m, axis: (F[axis], m.v[axis]))
    return m


print(f"{'solver':20}{'x':>8}{'y':>8}{'z':>8}{'multiplier':>12}{'iterations':>12}")
for name in ("hansun_newton", "hansun_broyden", "hansun_hybrid", "hansun_pc", "hansun_safeguarded"):
    m = disc()
    results = pyo.SolverFactory(name).solve(m)
    pyo.assert_optimal_termination(results)
    point = [variable.value for variable in m.v.values()]
    print(f"{name:20}{''.join(f'{v:8.4f}' for v in point)}{m.dual[m.ball]:12.4f}{results.solver.iterations:12}")

    # At (2.4, 3.2, 3), F is (-7.2, -9.6, 3): along the plane, -1.5 times the ball's gradient.
    assert all(abs(found - exact) < 1e-5 for found, exact in zip(point, (2.4, 3.2, 3), strict=True))
    assert abs(m.dual[m.ball] + 1.5) < 1e-5
