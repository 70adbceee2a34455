"""The least risky portfolio for a target return, and the price of that target. The data are made up."""

import pyomo.environ as pyo

import vimodel  # noqa: F401  (registers the solvers)

# Expected return, exposure to the market, and the volatility that is the asset's own.
ASSETS = {
    "bills": (0.02, 0.0, 0.01),
    "bonds": (0.04, 0.1, 0.05),
    "property": (0.06, 0.7, 0.10),
    "shares": (0.08, 1.0, 0.08),
    "ventures": (0.11, 1.5, 0.25),
}
MARKET_VOLATILITY = 0.15

model = pyo.ConcreteModel("portfolio")
model.target = pyo.Param(initialize=0.06, mutable=True)
model.weight = pyo.Var(list(ASSETS), bounds=(0, 0.5))
exposure = sum(beta * model.weight[name] for name, (_, beta, _) in ASSETS.items())
own_variance = sum((own * model.weight[name]) ** 2 for name, (_, _, own) in ASSETS.items())
model.volatility = pyo.Objective(expr=pyo.sqrt((MARKET_VOLATILITY * exposure) ** 2 + own_variance))
model.budget = pyo.Constraint(expr=sum(model.weight.values()) == 1)
model.earn = pyo.Constraint(
    expr=sum(mean * model.weight[name] for name, (mean, _, _) in ASSETS.items()) >= model.target
)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


def least_volatility(target):
    model.target = target
    pyo.assert_optimal_termination(pyo.SolverFactory("npasa").solve(model))
    return pyo.value(model.volatility)


if __name__ == "__main__":
    print("return  volatility  price" + "".join(f"{name:>10}" for name in ASSETS))
    for target in (0.04, 0.05, 0.06, 0.07, 0.08):
        volatility, price = least_volatility(target), model.dual[model.earn]
        weights = "".join(f"{weight.value:10.1%}" for weight in model.weight.values())
        print(f"{target:6.0%}{volatility:12.2%}{price:7.2f}{weights}")
        # The target's multiplier is the slope of the efficient frontier.
        slope = (least_volatility(target + 1e-6) - least_volatility(target - 1e-6)) / 2e-6
        assert abs(price - slope) < 1e-5
    # The greatest possible return leaves no choice: half in shares and half in ventures.
    assert abs(least_volatility(0.095) ** 2 - ((0.15 * 1.25) ** 2 + 0.04**2 + 0.125**2)) < 1e-10
