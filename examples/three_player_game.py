"""Three firms each decide whether to enter a market that has room for one."""

import numpy as np

from vimodel_solvers import nash_equilibrium

# Strategy 0 stays out and earns nothing. Strategy 1 pays the firm's entry cost, and wins 100 if nobody else enters.
costs = [20, 25, 30]
enters = np.indices((2, 2, 2))
payoffs = [enters[firm] * (100 * (enters.sum(axis=0) == 1) - cost) for firm, cost in enumerate(costs)]

found = nash_equilibrium(payoffs)
entry = np.array([strategy[1] for strategy in found.strategies])
for firm, cost in enumerate(costs):
    print(
        f"Firm {firm} (cost {cost}) enters with probability {entry[firm]:.4f}, "
        f"expects {found.payoffs[firm]:.4f} and could gain {found.regrets[firm]:.1e} by deviating"
    )
assert found.success and found.regrets.max() <= 1e-8

# A firm that tosses a coin must be indifferent: its chance of being alone, times 100, equals its cost.
for firm in np.flatnonzero((entry > 1e-6) & (entry < 1 - 1e-6)):
    assert np.isclose(100 * np.prod(1 - np.delete(entry, firm)), costs[firm])
