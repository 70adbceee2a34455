"""A general-equilibrium model, calibrated to a social accounting matrix, and a tax counterfactual.

Two sectors make goods from labour and capital. One household owns the factors and receives the tax revenue. The
accounts are illustrative. The question: what does a 30% tax on capital in manufacturing cost, and who bears it?
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import vimodel as vi

SECTORS, FACTORS = ["manufacturing", "services"], ["labour", "capital"]
PAYMENTS = {  # what each sector pays each factor in the benchmark year, when all prices are 1
    ("manufacturing", "labour"): 40,
    ("manufacturing", "capital"): 60,
    ("services", "labour"): 110,
    ("services", "capital"): 40,
}
SUBSTITUTION = {"manufacturing": 0.8, "services": 1.2}  # between labour and capital

# Calibration: the shares that make the benchmark an equilibrium.
sales = {s: sum(PAYMENTS[s, f] for f in FACTORS) for s in SECTORS}
endowment = {f: sum(PAYMENTS[s, f] for s in SECTORS) for f in FACTORS}
benchmark_income = sum(sales.values())
budget_share = {s: sales[s] / benchmark_income for s in SECTORS}

m = pyo.ConcreteModel("tax reform")
m.tax = pyo.Param(SECTORS, FACTORS, initialize=0.0, mutable=True)
m.activity = pyo.Var(SECTORS, initialize=1)
m.price = pyo.Var(SECTORS, initialize=1)
m.wage = pyo.Var(FACTORS, initialize=1)
m.income = pyo.Var(initialize=benchmark_income)


@m.Expression(SECTORS, FACTORS)
def factor_cost(m, s, f):
    return m.wage[f] * (1 + m.tax[s, f])


@m.Expression(SECTORS)
def unit_cost(m, s):
    power = 1 - SUBSTITUTION[s]
    return sum(PAYMENTS[s, f] / sales[s] * m.factor_cost[s, f] ** power for f in FACTORS) ** (1 / power)


@m.Expression(SECTORS, FACTORS)
def hired(m, s, f):
    return PAYMENTS[s, f] * m.activity[s] * (m.unit_cost[s] / m.factor_cost[s, f]) ** SUBSTITUTION[s]


def no_profit(m, s):
    return complements(m.activity[s] >= 0, m.unit_cost[s] >= m.price[s])


def goods_market(m, s):
    return complements(m.price[s] >= 0, sales[s] * m.activity[s] >= budget_share[s] * m.income / m.price[s])


def factor_market(m, f):
    return complements(m.wage[f] >= 0, endowment[f] >= sum(m.hired[s, f] for s in SECTORS))


m.no_profit = Complementarity(SECTORS, rule=no_profit)
m.goods_market = Complementarity(SECTORS, rule=goods_market)
m.factor_market = Complementarity(FACTORS, rule=factor_market)
m.revenue = pyo.Expression(expr=sum(m.tax[s, f] * m.wage[f] * m.hired[s, f] for s, f in PAYMENTS))
m.budget = pyo.Constraint(expr=m.income == sum(endowment[f] * m.wage[f] for f in FACTORS) + m.revenue)
m.welfare = pyo.Expression(expr=m.income / pyo.prod(m.price[s] ** budget_share[s] for s in SECTORS))
m.wage["labour"].fix(1)  # the numeraire; its market clears by Walras' law

assert vi.check(m).residual < 1e-10, "the calibrated model must reproduce its benchmark"
reported = [*m.activity.values(), *m.price.values(), *m.wage.values(), m.revenue, m.welfare]
before = [pyo.value(quantity) for quantity in reported]

m.tax["manufacturing", "capital"] = 0.3
results = pyo.SolverFactory("vimodel").solve(m, tee=True)
pyo.assert_optimal_termination(results)

print(f"\n{'':26}{'benchmark':>10}{'with tax':>10}")
for quantity, level in zip(reported, before, strict=True):
    print(f"{quantity.name:26}{level:10.3f}{pyo.value(quantity):10.3f}")

loss = benchmark_income - pyo.value(m.welfare)
slope = vi.sensitivity(m, m.tax)
marginal = -slope[m.welfare, m.tax["manufacturing", "capital"]] / slope[m.revenue, m.tax["manufacturing", "capital"]]
print(f"\nThe tax costs {loss:.2f} in welfare. One more unit of revenue would cost a further {marginal:.2f}.")

assert abs(sum(pyo.value(m.hired[s, "labour"]) for s in SECTORS) - endowment["labour"]) < 1e-8  # Walras' law
assert 0 < loss < pyo.value(m.revenue) and marginal > 0
assert m.wage["capital"].value < 1 and m.activity["manufacturing"].value < 1
