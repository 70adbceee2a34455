"""Seeded, strongly monotone variational inequalities whose solutions and multipliers are known by construction.

`F(x) = M x + bend * arctan(x) + q`, with M positive definite plus skew and q chosen last, so that the KKT conditions
hold at the planted point. Active gradients are independent and their multipliers are not zero, so both are unique.
Every matrix is banded, so any size is cheap.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vimodel_solvers import Nonlinear, solve
from vimodel_solvers.linalg import Matrix
from vimodel_solvers.problem import Multipliers, Problem, Region, Smooth

KINDS = ("box", "polyhedron", "curved")
BAND = 6


@dataclass(frozen=True)
class Ellipsoids:
    """The rows `radii - weights @ (x - centre)**2`."""

    weights: sp.csr_array
    centre: np.ndarray
    radii: np.ndarray

    def value(self, x):
        return self.radii - self.weights @ (x - self.centre) ** 2

    def jacobian(self, x):
        return self.weights @ sp.diags_array(-2 * (x - self.centre))

    def hessian(self, x, multipliers):
        return sp.diags_array(-2 * (self.weights.T @ multipliers))


@dataclass(frozen=True)
class Planted:
    M: sp.csr_array
    bend: np.ndarray
    q: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    A: sp.csr_array
    b: np.ndarray
    A_eq: sp.csr_array
    b_eq: np.ndarray
    g: Ellipsoids | None
    x0: np.ndarray
    solution: np.ndarray
    multipliers: Multipliers  # inequalities: the rows of A, then of g

    def F(self, x):
        return self.M @ x + self.bend * np.arctan(x) + self.q

    def jacobian(self, x):
        return self.M + sp.diags_array(self.bend / (1 + x * x))

    def solve(self, method, x0=None, **options):
        g = self.g and Nonlinear(self.g.value, self.g.jacobian, self.g.hessian, concave=True)
        region = {name: getattr(self, name) for name in ("lower", "upper", "A", "b", "A_eq", "b_eq")}
        return solve(self.F, self.x0 if x0 is None else x0, self.jacobian, **region, g=g, method=method, **options)

    def problem(self):
        rows = self.g
        g = rows and Smooth(
            len(rows.radii),
            rows.value,
            lambda x: Matrix.of(rows.jacobian(x)),
            lambda x, multipliers: Matrix.of(rows.hessian(x, multipliers)),
        )
        region = Region(self.lower, self.upper, self.A, self.b, self.A_eq, self.b_eq, g, concave_g=True)
        return Problem(self.F, lambda x: Matrix.of(self.jacobian(x)), self.x0, region, affine=not self.bend.any())

    def model(self):
        """The same in Pyomo: `m.x`, `m.vi`, the Constraints `m.rows`, `m.equations` and `m.curved`, and `m.dual`."""
        import pyomo.environ as pyo

        import vimodel as vi

        def times(matrix, i, term):
            start, end = matrix.indptr[i : i + 2]
            return sum(
                float(a) * term(int(j)) for a, j in zip(matrix.data[start:end], matrix.indices[start:end], strict=True)
            )

        def F(m, i):
            bent = float(self.bend[i]) * pyo.atan(m.x[i]) if self.bend[i] else 0
            return times(self.M, i, m.x.__getitem__) + bent + float(self.q[i]), m.x[i]

        def inside(m, i):
            return times(self.g.weights, i, lambda j: (m.x[j] - float(self.g.centre[j])) ** 2) <= float(self.g.radii[i])

        n = len(self.x0)
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(n), bounds=lambda m, i: (float(self.lower[i]), float(self.upper[i])))
        for i in range(n):
            m.x[i].set_value(float(self.x0[i]), skip_validation=True)
        x = m.x.__getitem__
        m.rows = pyo.Constraint(range(len(self.b)), rule=lambda m, i: times(self.A, i, x) <= float(self.b[i]))
        m.equations = pyo.Constraint(
            range(len(self.b_eq)), rule=lambda m, i: times(self.A_eq, i, x) == float(self.b_eq[i])
        )
        m.curved = pyo.Constraint(range(len(self.g.radii) if self.g else 0), rule=inside)
        m.vi = vi.VariationalInequality(range(n), rule=F)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return m


def planted(kind, n=12, seed=0, *, affine=False):
    """A problem of `n >= 8` variables over one of KINDS. The last two have linear equalities too."""
    if kind not in KINDS or n < 8:
        raise ValueError(f"Choose a kind from {KINDS} and at least 8 variables.")
    rng = np.random.default_rng([seed, n, KINDS.index(kind)])
    everywhere = np.arange(n)
    root, skew = _banded(rng, everywhere, n) / 2, _banded(rng, everywhere, n)
    M = sp.csr_array(root @ root.T + skew - skew.T + sp.eye_array(n))
    bend = np.zeros(n) if affine else rng.uniform(0.5, 2, n)

    # Each active row leads with a free variable of its own, which makes the active gradients independent.
    x = rng.normal(size=n)
    place = everywhere % 8
    at_lower, at_upper = place == 3, place == 7
    lower = np.where(at_lower, x, np.where(rng.random(n) < 0.6, x - rng.uniform(0.5, 2, n), -np.inf))
    upper = np.where(at_upper, x, np.where(rng.random(n) < 0.4, x + rng.uniform(0.5, 2, n), np.inf))
    balance = (at_lower * 1.0 - at_upper) * rng.uniform(0.5, 2, n)

    def rows(*places):
        leads = np.flatnonzero(np.isin(place, places))
        return _banded(rng, leads, n), place[leads] == (places[0] if places else -1)

    def weights_and_slacks(active):
        return active * rng.uniform(0.5, 2, len(active)), ~active * rng.uniform(0.5, 2, len(active))

    A, active = rows() if kind == "box" else rows(0, 5)
    on_rows, slack = weights_and_slacks(active)
    A_eq, _ = rows() if kind == "box" else rows(4)
    on_equations = rng.choice([-1, 1], A_eq.shape[0]) * rng.uniform(0.5, 2, A_eq.shape[0])
    balance = balance - A.T @ on_rows + A_eq.T @ on_equations
    g, on_curved = None, np.zeros(0)
    if kind == "curved":
        weights, active = rows(2, 6)
        on_curved, room = weights_and_slacks(active)
        centre = x + rng.choice([-1, 1], n) * rng.uniform(0.5, 1, n)
        g = Ellipsoids(abs(weights), centre, abs(weights) @ (x - centre) ** 2 + room)
        balance = balance + g.jacobian(x).T @ on_curved
    q = balance - M @ x - bend * np.arctan(x)
    multipliers = Multipliers(np.concatenate([on_rows, on_curved]), on_equations)
    x0 = np.clip(3 * rng.normal(size=n), lower, upper)
    return Planted(M, bend, q, lower, upper, A, A @ x + slack, A_eq, A_eq @ x, g, x0, x, multipliers)


def _banded(rng, leads, n):
    """One row for each lead: a large entry in that column, and smaller ones in the next few."""
    columns = leads[:, None] + np.arange(BAND)
    values = rng.uniform(-1, 1, columns.shape)
    values[:, 0] = rng.choice([-2, 2], len(leads))
    row = np.broadcast_to(np.arange(len(leads))[:, None], columns.shape)
    kept = columns < n
    return sp.csr_array((values[kept], (row[kept], columns[kept])), shape=(len(leads), n))
