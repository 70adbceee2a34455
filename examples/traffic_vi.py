"""Braess' paradox as a variational inequality: a new road makes every driver slower.

At Wardrop's equilibrium nobody can save time by changing route. That is the variational inequality of the roads'
travel times over the flows that carry the demand, and the multipliers of the flow balances are the least travel times.
"""

import pyomo.environ as pyo

import vimodel as vi

ROADS = {  # minutes when empty, and minutes added by each thousand cars
    ("home", "north"): (0, 10),
    ("home", "south"): (50, 1),
    ("north", "work"): (50, 1),
    ("south", "work"): (0, 10),
    ("north", "south"): (10, 1),
}
ARRIVALS = {"north": 0, "south": 0, "work": 6}  # thousands of cars, which all leave from home

m = pyo.ConcreteModel("Braess")
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
m.flow = pyo.Var(list(ROADS), bounds=(0, None))


@m.Constraint(list(ARRIVALS))
def balance(m, place):
    arriving = sum(m.flow[road] for road in ROADS if road[1] == place)
    return arriving - sum(m.flow[road] for road in ROADS if road[0] == place) == ARRIVALS[place]


m.minutes = pyo.Expression(list(ROADS), rule=lambda m, *road: ROADS[road][0] + ROADS[road][1] * m.flow[road])
m.wardrop = vi.VariationalInequality(list(ROADS), rule=lambda m, *road: (m.minutes[road], m.flow[road]))


def commute(title):
    pyo.assert_optimal_termination(pyo.SolverFactory("hansun_safeguarded").solve(m))
    minutes = m.dual[m.balance["work"]]
    print(f"{title}: {minutes:.1f} minutes to work")
    for road in ROADS:
        print(f"  {road[0]:>5} to {road[1]:6}{1000 * m.flow[road].value:5.0f} cars")
    return minutes


m.flow["north", "south"].setub(0)
assert abs(commute("Bridge closed") - 83) < 1e-6
m.flow["north", "south"].setub(None)
assert abs(commute("Bridge open") - 92) < 1e-6
assert abs(m.flow["north", "south"].value - 2) < 1e-6
