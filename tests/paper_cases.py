"""Published test problems, for `vimodel_solvers.solve` and as Pyomo models.

case = KANZOW_QI["6.1"]
result = solve(**case.arguments(case.starts[0]), method="kanzowqi_qpfree")
results = SolverFactory("kanzowqi_qpfree").solve(case.model(case.starts[0]))
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vimodel_solvers import Nonlinear

DATA = json.loads((Path(__file__).parent / "data" / "paper_cases.json").read_text())


@dataclass(frozen=True)
class Case:
    """The VI of F over `x >= lower`, `A x <= b`, `A_eq x = b_eq` and `ellipsoid @ x**2 <= 1`.

    `F(x, atan)` works on arrays of numbers and of Pyomo variables alike. `rows` holds Table 6.1, one row a start.
    """

    name: str
    F: Callable
    jacobian: Callable
    starts: list
    solutions: list
    lower: float = 0.0
    linear: dict = field(default_factory=dict)
    ellipsoid: np.ndarray | None = None
    rows: list = field(default_factory=list)

    @property
    def solution(self):
        return self.solutions[0]

    def distance(self, x):
        """From x to the nearest solution."""
        return min(np.abs(np.asarray(x) - solution).max() for solution in self.solutions)

    def arguments(self, start):
        """The keywords of `vimodel_solvers.solve`."""
        keywords = {"F": self.F, "x0": start, "jac": self.jacobian, "lower": self.lower, **self.linear}
        if (axes := self.ellipsoid) is not None:
            keywords["g"] = Nonlinear(
                lambda x: 1 - axes @ x**2, lambda x: -2 * axes * x, lambda x, w: np.diag(-2 * w[0] * axes), concave=True
            )
        return keywords

    def model(self, start, signs="bounds"):
        """A Pyomo model in `m.x`, with `x >= 0` stated as "bounds" or as "constraints"."""
        import pyomo.environ as pyo

        import vimodel as vi

        m = pyo.ConcreteModel(self.name)
        m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(map(float, start))))
        x = np.array(list(m.x.values()), dtype=object)
        m.rows = pyo.ConstraintList()
        for row, side in zip(self.linear.get("A", ()), self.linear.get("b", ()), strict=True):
            m.rows.add(row @ x <= side)
        for row, side in zip(self.linear.get("A_eq", ()), self.linear.get("b_eq", ()), strict=True):
            m.rows.add(row @ x == side)
        if self.ellipsoid is not None:
            m.rows.add(self.ellipsoid @ x**2 <= 1)
        if np.isfinite(self.lower) and signs == "bounds":
            m.x.setlb(self.lower)
        elif np.isfinite(self.lower):
            m.signs = pyo.Constraint(m.x.index_set(), rule=lambda m, i: m.x[i] >= self.lower)
        F = self.F(x, np.frompyfunc(pyo.atan, 1, 1))
        m.vi = vi.VariationalInequality(m.x.index_set(), rule=lambda m, i: (F[i], m.x[i]))
        return m


def _table_case(name, F, jacobian, **region):
    data = DATA["kanzow_qi"]["examples"][name]
    starts = [np.array(row["x0"], dtype=float) for row in data["rows"]]
    return Case(name, F, jacobian, starts, [np.array(data["solution"], dtype=float)], rows=data["rows"], **region)


def _polyhedral(name, term=lambda x, atan: 0, slope=np.zeros_like):
    """`M x + term(x) + q` over `G x + g0 >= 0`, whose last rows are `x >= 0`."""
    data = DATA["kanzow_qi"]["examples"][name]
    M, q = np.array(data["M"]), np.array(data["q"])
    linear = {key: np.array(data[key]) for key in ("A_eq", "b_eq") if key in data}
    if len(data["g0"]) > len(q):
        linear |= {"A": -np.array(data["G"][: -len(q)]), "b": np.array(data["g0"][: -len(q)])}
    return _table_case(
        name, lambda x, atan=np.arctan: M @ x + term(x, atan) + q, lambda x: M + np.diag(slope(x)), linear=linear
    )


def _fukushima():
    M, cubic = np.array([[2, -0.5, 0.1], [-0.5, 1, 0], [0.5, -0.2, 2]]), np.array([0.2, 0.1, 0])
    return _table_case(
        "6.5",
        lambda x, atan=None: M @ x + cubic * x**3 + np.array([-4, 0.5, -0.5]),
        lambda x: M + np.diag(3 * cubic * x**2),
        lower=-np.inf,
        ellipsoid=np.array([1, 0.4, 0.6]),
    )


def _kojima_shindo():
    """Not monotone, with two solutions, of which the second is degenerate."""
    quadratic = np.array([[3.0, 2, 2], [2, 0, 1], [3, 1, 2], [1, 0, 3]])
    M = np.array([[0.0, 0, 1, 3], [1, 0, 10, 2], [0, 0, 2, 9], [0, 0, 2, 3]])
    return Case(
        "Kojima-Shindo",
        lambda x, atan=None: quadratic @ np.array([x[0] ** 2, x[0] * x[1], x[1] ** 2]) + M @ x - np.array([6, 2, 9, 3]),
        lambda x: quadratic @ np.array([[2 * x[0], 0, 0, 0], [x[1], x[0], 0, 0], [0, 2 * x[1], 0, 0]]) + M,
        [np.zeros(4), np.ones(4), np.array([1.0, 0, 1, 0]), np.full(4, 10.0)],
        [np.array([1.0, 0, 3, 0]), np.array([np.sqrt(6) / 2, 0, 0, 0.5])],
    )


_QUARTIC = np.array(DATA["kanzow_qi"]["examples"]["6.2"]["d"])
KANZOW_QI = {
    case.name: case
    for case in (
        _polyhedral("6.1", lambda x, atan: 10 * atan(x - 2), lambda x: 10 / (1 + (x - 2) ** 2)),
        _polyhedral("6.2", lambda x, atan: _QUARTIC * x**4, lambda x: 4 * _QUARTIC * x**3),
        _fukushima(),
        _polyhedral("6.6"),
        _polyhedral("6.7"),
    )
}
KOJIMA_SHINDO = _kojima_shindo()


@dataclass(frozen=True)
class TensorRow:
    """One row of Zhang, Sun and Luan's Tables 1 to 4. `solution` is None where there is none."""

    example: str
    A: dict
    q: list
    solution: list | None
    degenerate: list

    def __str__(self):
        return f"{self.example}:{self.q}"

    def is_solved_by(self, x):
        """Where `x_i = F_i = 0`, a residual of 1e-12 leaves an error of its (m-1)-th root."""
        allowed = np.full(len(x), 1e-7)
        allowed[self.degenerate] = 3.0 if self.example == "6.2" else 5e-3  # 6.2 has a segment of solutions
        return bool((np.abs(np.subtract(x, self.solution)) <= allowed).all())


TENSOR_ROWS = [
    TensorRow(
        name,
        {tuple(entry["index"]): entry["value"] for entry in example["entries"]},
        row["q"],
        row["solution"],
        row.get("degenerate_components", []),
    )
    for name, example in DATA["zhang_sun_luan"]["examples"].items()
    if "entries" in example
    for row in example["rows"]
]
