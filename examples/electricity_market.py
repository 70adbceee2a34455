"""Strategic generators export power over a congested line to a city.

Each generator is a Player that knows how its output moves the price. All share the line, whose multiplier is the
congestion charge. They take the price of emission permits as given, and a Complementarity clears that market.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import vimodel as vi

PLANTS = {  # capacity in MW, cost in $/MWh, tonnes of CO2 per MWh, and whether it lies behind the line
    "hydro": (300, 5, 0.0, True),
    "coal": (900, 20, 1.0, True),
    "gas": (900, 40, 0.4, False),
}
LINE, PERMITS = 600, 480

m = pyo.ConcreteModel("electricity market")
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
m.permit_price = pyo.Var(bounds=(0, None))
m.generator = vi.Player(list(PLANTS))
for name, (capacity, *_) in PLANTS.items():
    m.generator[name].output = pyo.Var(bounds=(0, capacity))
output = {name: m.generator[name].output for name in PLANTS}

m.price = pyo.Expression(expr=200 - 0.1 * sum(output.values()))
for name, (_, cost, emission, _) in PLANTS.items():
    margin = m.price - cost - emission * m.permit_price
    m.generator[name].profit = pyo.Objective(expr=margin * output[name], sense=pyo.maximize)

m.line = pyo.Constraint(expr=sum(output[name] for name, plant in PLANTS.items() if plant[3]) <= LINE)
m.emissions = pyo.Expression(expr=sum(plant[2] * output[name] for name, plant in PLANTS.items()))
m.permits = Complementarity(expr=complements(m.permit_price >= 0, m.emissions <= PERMITS))

pyo.assert_optimal_termination(pyo.SolverFactory("vimodel").solve(m))

for name in PLANTS:
    print(f"{name:6} {output[name].value:6.1f} MW   profit {pyo.value(m.generator[name].profit):8.0f} $/h")
print(f"Price {pyo.value(m.price):.2f} $/MWh, congestion {m.dual[m.line]:.2f} $/MWh")
print(f"Emission permits {m.permit_price.value:.2f} $/t")

# The line and the cap both bind, which fixes the outputs; marginal revenue equal to cost then gives the prices.
assert all(abs(output[name].value - level) < 1e-6 for name, level in {"hydro": 300, "coal": 300, "gas": 450}.items())
assert abs(m.permit_price.value - 25) < 1e-6
assert abs(m.dual[m.line] - 20) < 1e-6
