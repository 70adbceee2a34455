"""Problems of Hock and Schittkowski, "Test examples for nonlinear programming codes", with their known minima.

Variables count from 1, as in the book.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi, prod, sqrt
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import exp, inequality, log, sin

Bounds = tuple[float | None, float | None]
_POSITIVE = (0, None)


@dataclass(frozen=True)
class Example:
    objective: Callable[[Any], Any]
    constraints: Callable[[Any], list[Any]]
    start: Sequence[float]
    minimum: float
    bounds: Bounds | list[Bounds] = (None, None)

    def model(self) -> pyo.ConcreteModel:
        n = len(self.start)
        bounds = self.bounds if isinstance(self.bounds, list) else [self.bounds] * n
        m = pyo.ConcreteModel()
        m.x = pyo.Var(pyo.RangeSet(n), bounds=lambda m, i: bounds[i - 1])
        m.x.set_values(dict(enumerate(self.start, 1)), skip_validation=True)
        m.objective = pyo.Objective(expr=self.objective(m.x))
        m.rows = pyo.ConstraintList()
        for row in self.constraints(m.x):
            m.rows.add(row)
        return m


def _dot(coefficients: Sequence[float], x: Any) -> Any:
    return sum(a * x[i] for i, a in enumerate(coefficients, 1))


def _rosenbrock(x: Any) -> Any:
    return 100 * (x[2] - x[1] ** 2) ** 2 + (1 - x[1]) ** 2


def _wood(x: Any) -> Any:
    coupling = 10.1 * ((x[2] - 1) ** 2 + (x[4] - 1) ** 2) + 19.8 * (x[2] - 1) * (x[4] - 1)
    return _rosenbrock(x) + 90 * (x[4] - x[3] ** 2) ** 2 + (1 - x[3]) ** 2 + coupling


def _blending(x: Any) -> Any:
    first = log((x[1] + x[2] + x[3] + 0.03) / (0.09 * x[1] + x[2] + x[3] + 0.03))
    second = log((x[2] + x[3] + 0.03) / (0.07 * x[2] + x[3] + 0.03))
    return -32.174 * (255 * first + 280 * second + 290 * log((x[3] + 0.03) / (0.13 * x[3] + 0.03)))


def _free_energy(x: Any) -> Any:
    energies = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)
    return sum(x[i] * (c + log(x[i] / sum(x.values()))) for i, c in enumerate(energies, 1))


def _schedule_cost(x: Any) -> Any:
    return sum((2.3, 1.7, 2.2)[(i - 1) % 3] * x[i] + (1e-4, 1e-4, 1.5e-4)[(i - 1) % 3] * x[i] ** 2 for i in x)


def _schedule_rows(x: Any) -> list[Any]:
    ramps = [inequality(-7, x[i + 3] - x[i], (6, 7, 6)[(i - 1) % 3]) for i in range(1, 13)]
    return ramps + [x[3 * k + 1] + x[3 * k + 2] + x[3 * k + 3] >= d for k, d in enumerate((60, 50, 70, 85, 100))]


LINEARLY_CONSTRAINED = {
    "HS1": Example(_rosenbrock, lambda x: [], (-2, 1), 0, [(None, None), (-1.5, None)]),
    "HS5": Example(
        lambda x: sin(x[1] + x[2]) + (x[1] - x[2]) ** 2 - 1.5 * x[1] + 2.5 * x[2] + 1,
        lambda x: [], (0, 0), -sqrt(3) / 2 - pi / 3, [(-1.5, 4), (-3, 3)],
    ),
    "HS9": Example(
        lambda x: sin(pi * x[1] / 12) * pyo.cos(pi * x[2] / 16), lambda x: [4 * x[1] == 3 * x[2]], (0, 0), -0.5
    ),
    "HS21": Example(
        lambda x: 0.01 * x[1] ** 2 + x[2] ** 2 - 100,
        lambda x: [10 * x[1] - x[2] >= 10], (-1, -1), -99.96, [(2, 50), (-50, 50)],
    ),
    "HS24": Example(
        lambda x: ((x[1] - 3) ** 2 - 9) * x[2] ** 3 / (27 * sqrt(3)),
        lambda x: [x[1] / sqrt(3) >= x[2], inequality(0, x[1] + sqrt(3) * x[2], 6)], (1, 0.5), -1, _POSITIVE,
    ),
    "HS35": Example(
        lambda x: 9 - _dot((8, 6, 4), x) + 2 * x[1] * (x[1] + x[2] + x[3]) + 2 * x[2] ** 2 + x[3] ** 2,
        lambda x: [_dot((1, 1, 2), x) <= 3], (0.5, 0.5, 0.5), 1 / 9, _POSITIVE,
    ),
    "HS37": Example(
        lambda x: -prod(x.values()), lambda x: [inequality(0, _dot((1, 2, 2), x), 72)], (10, 10, 10), -3456, (0, 42)
    ),
    "HS38": Example(_wood, lambda x: [], (-3, -1, -3, -1), 0, (-10, 10)),
    "HS41": Example(
        lambda x: 2 - x[1] * x[2] * x[3],
        lambda x: [_dot((1, 2, 2, -1), x) == 0], (2, 2, 2, 2), 52 / 27, [(0, 1)] * 3 + [(0, 2)],
    ),
    "HS44": Example(
        lambda x: x[1] - x[2] - x[3] + (x[1] - x[2]) * (x[4] - x[3]),
        lambda x: [
            x[1] + 2 * x[2] <= 8, 4 * x[1] + x[2] <= 12, 3 * x[1] + 4 * x[2] <= 12,
            2 * x[3] + x[4] <= 8, x[3] + 2 * x[4] <= 8, x[3] + x[4] <= 5,
        ],
        (0, 0, 0, 0), -15, _POSITIVE,
    ),
    "HS45": Example(lambda x: 2 - prod(x.values()) / 120, lambda x: [], (2,) * 5, 1, [(0, i) for i in range(1, 6)]),
    "HS49": Example(
        lambda x: (x[1] - x[2]) ** 2 + (x[3] - 1) ** 2 + (x[4] - 1) ** 4 + (x[5] - 1) ** 6,
        lambda x: [_dot((1, 1, 1, 4), x) == 7, x[3] + 5 * x[5] == 6], (10, 7, 2, -3, 0.8), 0,
    ),
    "HS53": Example(
        lambda x: (x[1] - x[2]) ** 2 + (x[2] + x[3] - 2) ** 2 + (x[4] - 1) ** 2 + (x[5] - 1) ** 2,
        lambda x: [x[1] + 3 * x[2] == 0, x[3] + x[4] == 2 * x[5], x[2] == x[5]], (2,) * 5, 176 / 43, (-10, 10),
    ),
    "HS62": Example(_blending, lambda x: [sum(x.values()) == 1], (0.7, 0.2, 0.1), -26272.51449, (0, 1)),
    "HS110": Example(
        lambda x: sum(log(x[i] - 2) ** 2 + log(10 - x[i]) ** 2 for i in x) - prod(x.values()) ** 0.2,
        lambda x: [], (9,) * 10, -45.77846971, (2.001, 9.999),
    ),
    "HS112": Example(
        _free_energy,
        lambda x: [
            _dot((1, 2, 2, 0, 0, 1, 0, 0, 0, 1), x) == 2,
            _dot((0, 0, 0, 1, 2, 1, 1), x) == 1,
            _dot((0, 0, 1, 0, 0, 0, 1, 1, 2, 1), x) == 1,
        ],
        (0.1,) * 10, -47.76109086, (1e-6, None),
    ),
    "HS118": Example(
        _schedule_cost, _schedule_rows, (20, 55, 15, *(20, 60, 20) * 4), 664.82045,
        [(8, 21), (43, 57), (3, 16), *[(0, 90), (0, 120), (0, 60)] * 4],
    ),
}  # fmt: skip


def _hs100(x: Any) -> Any:
    squares = (x[1] - 10) ** 2 + 5 * (x[2] - 12) ** 2 + 3 * (x[4] - 11) ** 2 + 7 * x[6] ** 2
    return squares + x[3] ** 4 + 10 * x[5] ** 6 + x[7] ** 4 - 4 * x[6] * x[7] - 10 * x[6] - 8 * x[7]


def _squares(x: Any) -> Any:
    return sum(x[i] ** 2 for i in x)


NONLINEARLY_CONSTRAINED = {
    "HS6": Example(lambda x: (1 - x[1]) ** 2, lambda x: [10 * (x[2] - x[1] ** 2) == 0], (-1.2, 1), 0),
    "HS7": Example(
        lambda x: log(1 + x[1] ** 2) - x[2], lambda x: [(1 + x[1] ** 2) ** 2 + x[2] ** 2 == 4], (2, 2), -sqrt(3)
    ),
    "HS10": Example(lambda x: x[1] - x[2], lambda x: [3 * x[1] ** 2 - 2 * x[1] * x[2] + x[2] ** 2 <= 1], (-10, 10), -1),
    "HS15": Example(
        _rosenbrock, lambda x: [x[1] * x[2] >= 1, x[1] + x[2] ** 2 >= 0], (-2, 1), 306.5, [(None, 0.5), (None, None)]
    ),
    "HS18": Example(
        lambda x: 0.01 * x[1] ** 2 + x[2] ** 2,
        lambda x: [x[1] * x[2] >= 25, _squares(x) >= 25], (2, 2), 5, [(2, 50), (0, 50)],
    ),
    "HS19": Example(
        lambda x: (x[1] - 10) ** 3 + (x[2] - 20) ** 3,
        lambda x: [(x[1] - 5) ** 2 + (x[2] - 5) ** 2 >= 100, (x[2] - 5) ** 2 + (x[1] - 6) ** 2 <= 82.81],
        (20.1, 5.84), -6961.81388, [(13, 100), (0, 100)],
    ),
    "HS26": Example(
        lambda x: (x[1] - x[2]) ** 2 + (x[2] - x[3]) ** 4,
        lambda x: [(1 + x[2] ** 2) * x[1] + x[3] ** 4 == 3], (-2.6, 2, 2), 0,
    ),
    "HS27": Example(
        lambda x: 0.01 * (x[1] - 1) ** 2 + (x[2] - x[1] ** 2) ** 2, lambda x: [x[1] + x[3] ** 2 == -1], (2, 2, 2), 0.04
    ),
    "HS29": Example(
        lambda x: -prod(x.values()),
        lambda x: [x[1] ** 2 + 2 * x[2] ** 2 + 4 * x[3] ** 2 <= 48], (1, 1, 1), -16 * sqrt(2),
    ),
    "HS33": Example(
        lambda x: (x[1] - 1) * (x[1] - 2) * (x[1] - 3) + x[3],
        lambda x: [x[3] ** 2 >= x[1] ** 2 + x[2] ** 2, _squares(x) >= 4],
        (0, 0, 3), sqrt(2) - 6, [_POSITIVE, _POSITIVE, (0, 5)],
    ),
    "HS34": Example(
        lambda x: -x[1],
        lambda x: [x[2] >= exp(x[1]), x[3] >= exp(x[2])], (0, 1.05, 2.9), -log(log(10)), [(0, 100), (0, 100), (0, 10)],
    ),
    "HS39": Example(
        lambda x: -x[1], lambda x: [x[2] == x[1] ** 3 + x[3] ** 2, x[1] ** 2 == x[2] + x[4] ** 2], (2,) * 4, -1
    ),
    "HS40": Example(
        lambda x: -prod(x.values()),
        lambda x: [x[1] ** 3 + x[2] ** 2 == 1, x[1] ** 2 * x[4] == x[3], x[4] ** 2 == x[2]], (0.8,) * 4, -0.25,
    ),
    "HS56": Example(
        lambda x: -x[1] * x[2] * x[3],
        lambda x: [*(x[i] == 4.2 * sin(x[i + 3]) ** 2 for i in (1, 2, 3)), _dot((1, 2, 2), x) == 7.2 * sin(x[7]) ** 2],
        (1, 1, 1, 0.50974, 0.50974, 0.50974, 0.98511), -3.456,
    ),
    "HS63": Example(
        lambda x: 1000 - _squares(x) - x[2] ** 2 - x[1] * (x[2] + x[3]),
        lambda x: [_dot((8, 14, 7), x) == 56, _squares(x) == 25], (2, 2, 2), 961.7151721, _POSITIVE,
    ),
    "HS64": Example(
        lambda x: _dot((5, 20, 10), x) + 50000 / x[1] + 72000 / x[2] + 144000 / x[3],
        lambda x: [4 / x[1] + 32 / x[2] + 120 / x[3] <= 1], (1, 1, 1), 6299.842428, (1e-5, None),
    ),
    "HS65": Example(
        lambda x: (x[1] - x[2]) ** 2 + (x[1] + x[2] - 10) ** 2 / 9 + (x[3] - 5) ** 2,
        lambda x: [_squares(x) <= 48], (-5, 5, 0), 0.9535288567, [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
    ),
    "HS71": Example(
        lambda x: x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3],
        lambda x: [prod(x.values()) >= 25, _squares(x) == 40], (1, 5, 5, 1), 17.0140173, (1, 5),
    ),
    "HS78": Example(
        lambda x: prod(x.values()),
        lambda x: [_squares(x) == 10, x[2] * x[3] == 5 * x[4] * x[5], x[1] ** 3 + x[2] ** 3 == -1],
        (-2, 1.5, 2, -1, -1), -2.91970041,
    ),
    "HS100": Example(
        _hs100,
        lambda x: [
            2 * x[1] ** 2 + 3 * x[2] ** 4 + x[3] + 4 * x[4] ** 2 + 5 * x[5] <= 127,
            7 * x[1] + 3 * x[2] + 10 * x[3] ** 2 + x[4] - x[5] <= 282,
            23 * x[1] + x[2] ** 2 + 6 * x[6] ** 2 - 8 * x[7] <= 196,
            4 * x[1] ** 2 + x[2] ** 2 - 3 * x[1] * x[2] + 2 * x[3] ** 2 + 5 * x[6] <= 11 * x[7],
        ],
        (1, 2, 0, 4, 0, 1, 1), 680.6300573,
    ),
    "HS106": Example(
        lambda x: x[1] + x[2] + x[3],
        lambda x: [
            0.0025 * (x[4] + x[6]) <= 1, 0.0025 * (x[5] + x[7] - x[4]) <= 1, 0.01 * (x[8] - x[5]) <= 1,
            x[1] * x[6] - 833.33252 * x[4] - 100 * x[1] + 83333.333 >= 0,
            x[2] * x[7] - 1250 * x[5] - x[2] * x[4] + 1250 * x[4] >= 0,
            x[3] * x[8] - 1250000 - x[3] * x[5] + 2500 * x[5] >= 0,
        ],
        (5000, 5000, 5000, 200, 350, 150, 225, 425), 7049.24802,
        [(100, 10000), (1000, 10000), (1000, 10000), *[(10, 1000)] * 5],
    ),
}  # fmt: skip
