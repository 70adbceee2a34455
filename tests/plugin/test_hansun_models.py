"""Han and Sun's methods through SolverFactory."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from tests.helpers import solve, values
from tests.paper_cases import KANZOW_QI, KOJIMA_SHINDO
from tests.planted import KINDS, planted
from vimodel_solvers.registry import NAMES

pytestmark = pytest.mark.parametrize("solver", [name for name in NAMES if name.startswith("hansun")])


@pytest.mark.parametrize("name", KANZOW_QI)
def test_published_examples(solver, name):
    case = KANZOW_QI[name]
    for start in case.starts:
        m = case.model(start)
        solve(m, solver)
        assert case.distance(values(m.x)) < 1e-5


@pytest.mark.parametrize("start", [0, 1, 10])
def test_kojima_shindo_as_complementarity_pairs(solver, start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=start)
    F = KOJIMA_SHINDO.F(np.array(list(m.x.values()), dtype=object))
    m.pairs = Complementarity(range(4), rule=lambda m, i: complements(m.x[i] >= 0, F[i] >= 0))
    solve(m, solver)
    assert KOJIMA_SHINDO.distance(values(m.x)) < 1e-4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_planted_solutions_and_multipliers(solver, kind, seed):
    case = planted(kind, seed=seed)
    m = case.model()
    solve(m, solver)
    assert values(m.x) == pytest.approx(case.solution, abs=1e-5)
    duals = [m.dual[row] for rows in (m.rows, m.curved, m.equations) for row in rows.values()]
    assert duals == pytest.approx([*-case.multipliers.inequality, *case.multipliers.equality], abs=1e-4)
