"""What `vi.compile` exposes, and how its work grows."""

import gc
import math
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import vimodel as vi
from benchmarks.models import cournot, obstacle
from tests.helpers import market, model_of, pair, solve
from vimodel.compiler.lowering import lower


def test_constraints_as_functions_and_matrices():
    m = model_of(x={"bounds": (0, 4), "initialize": 1}, y={"initialize": 2}, z={})
    m.z.fix(3)
    m.cost = pyo.Objective(expr=m.x * m.y**2, sense=pyo.maximize)
    m.curved = pyo.Constraint(expr=m.x * m.y >= 1)
    m.ranged = pyo.Constraint(expr=(1, m.z * m.x + m.y, 9))
    m.level = pyo.Constraint(expr=(m.x - m.y) / m.z == 2)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 4)
    p = vi.compile(m)
    assert [v.name for v in p.variables] == ["x", "y"]
    assert (p.x0.tolist(), p.lower.tolist(), p.upper.tolist()) == ([1, 2], [0, -math.inf], [4, math.inf])
    assert (p.f(p.x0), p.F(p.x0).tolist()) == (-4, [-4, -4])
    assert (p.g(p.x0), p.h(p.x0)) == (approx([1, 4, 4]), approx([-7 / 3, 1]))
    assert (p.A.toarray().tolist(), p.b.tolist()) == ([[-3, -1], [3, 1]], [-1, 9])
    assert (p.A_eq.toarray()[0], p.b_eq) == (approx([1 / 3, -1 / 3]), approx([2]))
    assert p.Dh(p.x0).toarray()[1] == approx([2, 4])
    assert p.Hh(p.x0, [5, 3]).toarray() == approx(6 * np.eye(2))


def test_code_depends_on_shapes_alone():
    assert vi.compile(obstacle(3, 1.0)).source == vi.compile(obstacle(12, 2.0)).source
    m = pyo.ConcreteModel()
    name = "secret'); raise SystemExit #"
    m.x = pyo.Var([name], initialize=1)
    m.c = pair(m.x[name] >= 0, pyo.log(m.x[name]) >= 1)
    assert "log(s0)" in vi.compile(m).source
    assert "secret" not in vi.compile(m).source


def test_a_total_over_all_firms_is_never_expanded():
    compiled = vi.compile(cournot(5000))
    direction = np.cos(np.arange(5000))
    slope = (compiled.F(compiled.x0 + 1e-5 * direction) - compiled.F(compiled.x0 - 1e-5 * direction)) / 2e-5
    assert compiled.DF(compiled.x0) @ direction == approx(slope, abs=1e-7)
    assert compiled._problem.jacobian(compiled.x0).data.nnz <= 4 * 5000


@pytest.mark.parametrize("term", [lambda x: x, pyo.exp, lambda x: (x + 1) ** 2])
def test_equal_sums_are_shared_without_a_name(term):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(200), initialize=1)
    m.vi = vi.VariationalInequality(range(200), rule=lambda m, i: (m.x[i] / sum(map(term, m.x.values())), m.x[i]))
    assert lower(m).problem.jacobian(np.ones(200)).data.nnz <= 4 * 200


@pytest.mark.parametrize("named", [False, True])
def test_deep_expressions(named):
    m = model_of(x={"initialize": 0.3})
    m.stage = pyo.Expression(pyo.Any)
    expression, value, slope = m.x, 0.3, 1.0
    for depth in range(3000):
        expression = 0.5 * pyo.sin(expression) + m.x
        value, slope = 0.5 * math.sin(value) + 0.3, 0.5 * math.cos(value) * slope + 1
        if named:
            m.stage[depth] = expression
            expression = m.stage[depth]
    m.vi = vi.VariationalInequality(expr=(expression, m.x))
    compiled = vi.compile(m)
    assert (compiled.F([0.3])[0], compiled.DF([0.3]).toarray()[0, 0]) == approx((value, slope))


def test_an_expression_that_doubles_at_each_step_costs_what_was_written():
    m = model_of(x={})
    linear = product = m.x
    for _ in range(60):
        linear, product = 0.25 * linear + 0.75 * linear, pyo.sqrt(product * product)
    m.vi = vi.VariationalInequality(expr=(linear + product, m.x))
    assert vi.compile(m).F([2.0]) == approx([4])


def with_tax():
    m = market()
    m.tax = pyo.Expression(expr=0)
    m.shift = pyo.Var(initialize=0)
    m.shift.fix()
    m.clear_market.set_value((m.p >= 0, m.p - m.tax >= m.size - m.p + m.shift))
    return m


def replace_pair(m):
    m.clear_market.deactivate()
    m.other = pair(m.p >= 0, m.p >= 8)


def free_the_shift(m):
    m.shift.unfix()
    m.rule = pyo.Constraint(expr=m.shift == m.p)


@pytest.mark.parametrize(
    ("edit", "price"),
    [
        (lambda m: m.size.set_value(20), 10),
        (lambda m: m.shift.fix(2), 6),
        (lambda m: m.tax.set_value(4), 7),
        (lambda m: m.tax.set_value(m.p), 10),
        (lambda m: m.clear_market.set_value((m.p >= 0, m.p >= 3)), 3),
        (lambda m: m.p.fix(2), 2),
        (replace_pair, 8),
        (free_the_shift, 10),
    ],
)
def test_a_re_solve_sees_every_edit(edit, price):
    m = with_tax()
    solve(m)
    edit(m)
    solve(m)
    assert m.p.value == approx(price)


def test_a_re_solve_sees_the_sense_and_bounds_change():
    m = model_of(x={"bounds": (0, 2), "initialize": 1})
    m.goal = pyo.Objective(expr=m.x)
    solve(m)
    m.goal.sense = pyo.maximize
    m.x.setub(3)
    solve(m)
    assert m.x.value == approx(3)


def test_new_values_compile_nothing_and_the_cache_dies_with_the_model():
    m = with_tax()
    layout = lower(m).layout
    m.size, m.shift.value = 3, 1
    assert lower(m).layout is layout
    witness = weakref.ref(m)
    del m, layout
    gc.collect()
    assert witness() is None
