"""Tiny, exact and degenerate variational inequalities, which random problems never are."""

import pyomo.environ as pyo
import pytest

import vimodel as vi
from tests.helpers import attempt, solve, values
from vimodel_solvers.registry import NAMES

HAN_SUN = [name for name in NAMES if name.startswith("hansun")]


def model(F, start, rows=lambda *x: [], bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), bounds=bounds)
    for variable, value in zip(m.x.values(), start, strict=True):
        variable.set_value(value, skip_validation=True)
    m.rows = pyo.ConstraintList(rule=lambda m: iter(rows(*m.x.values())))
    m.vi = vi.VariationalInequality(range(len(start)), rule=lambda m, i: (F(*m.x.values())[i], m.x[i]))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("solver", HAN_SUN)
def test_a_start_that_is_the_solution_gets_its_multipliers(solver):
    m = model(lambda x, y: [x - 3, y - 1], [1, 1], lambda x, y: [x + y <= 2, x - y <= 0])
    solve(m, solver)
    assert values(m.x) == pytest.approx([1, 1])
    assert [m.dual[row] for row in m.rows.values()] == pytest.approx([-1, -1])


@pytest.mark.parametrize("solver", HAN_SUN)
def test_a_set_of_one_point(solver):
    m = model(lambda x, y: [x - 5, y - 3], [7, 7], lambda x, y: [x + y <= 0], (0, None))
    solve(m, solver)
    assert values(m.x) == pytest.approx([0, 0])


@pytest.mark.parametrize("solver", HAN_SUN)
def test_a_far_start_that_projects_where_a_logarithm_is_undefined(solver):
    m = model(lambda *x: [pyo.log(v) for v in x], [100, -70, 30], lambda *x: [sum(x) == 1], (0, None))
    solve(m, solver)
    assert values(m.x) == pytest.approx([1 / 3] * 3, abs=1e-5)


def test_disjoint_discs_are_infeasible():
    m = model(lambda x, y: [x - 2, y - 2], [1, 1], lambda x, y: [x**2 + y**2 <= 1, (x - 3) ** 2 + y**2 <= 1])
    assert attempt(m, "hansun_pc")[0] == "infeasible"


@pytest.mark.parametrize("solver", ["huber_smoothing", "hpe_interior"])
@pytest.mark.parametrize("start", [[0, 0], [100, -70]])
def test_a_square_root_that_ends_on_its_bound(solver, start):
    m = model(lambda x, y: [pyo.sqrt(x) - 2, pyo.sqrt(y) + 1], start, bounds=(0, None))
    solve(m, solver, max_iter=60)
    assert values(m.x) == pytest.approx([4, 0], abs=1e-5)


def test_hpe_follows_a_long_path_inside_a_curved_set():
    m = model(lambda x, y: [0, 0], [0, 0], lambda x, y: [(x - 3) ** 2 + y**2 <= 1])
    solve(m, "hpe_interior", max_iter=30)
    assert pyo.value(m.rows[1].body) <= 1 + 1e-6
