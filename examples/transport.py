"""Spatial price equilibrium as a plain `pyomo.mpec` model. Run it, or try `vimodel solve examples/transport.py`."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

CAPACITY = {"north": 30, "south": 100}
SPENDING = {"coast": 120, "inland": 80}
FREIGHT = {("north", "coast"): 1, ("north", "inland"): 2, ("south", "coast"): 3, ("south", "inland"): 2}

model = pyo.ConcreteModel("transport")
model.ship = pyo.Var(list(FREIGHT))
model.rent = pyo.Var(list(CAPACITY))
model.price = pyo.Var(list(SPENDING), initialize=1)


def arbitrage(m, plant, market):
    return complements(m.ship[plant, market] >= 0, m.rent[plant] + FREIGHT[plant, market] >= m.price[market])


def supply(m, plant):
    return complements(m.rent[plant] >= 0, sum(m.ship[plant, :]) <= CAPACITY[plant])


def demand(m, market):
    return complements(m.price[market] >= 0, sum(m.ship[:, market]) >= SPENDING[market] / m.price[market])


model.arbitrage = Complementarity(list(FREIGHT), rule=arbitrage)
model.supply = Complementarity(list(CAPACITY), rule=supply)
model.demand = Complementarity(list(SPENDING), rule=demand)

if __name__ == "__main__":
    import vimodel  # noqa: F401  (registers the solvers)

    pyo.assert_optimal_termination(pyo.SolverFactory("vimodel").solve(model))
    for (plant, market), amount in model.ship.extract_values().items():
        print(f"{plant} to {market:7}{amount:6.1f} at price {model.price[market].value:.2f}")
    # The south has spare capacity, so its freight sets both prices, and the north earns the difference as rent.
    assert abs(model.price["coast"].value - 3) < 1e-8 and abs(model.rent["north"].value - 2) < 1e-8
