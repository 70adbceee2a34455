"""Scalable equilibrium models in plain Pyomo, the workloads behind the speed targets.

Nothing here imports vimodel: these are models as a PATH user already has them.
"""

from __future__ import annotations

import math
import random
import re
from collections import defaultdict
from pathlib import Path

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements


def obstacle(side: int, bratu: float = 0.0) -> pyo.ConcreteModel:
    """A loaded membrane between two obstacles on a side x side grid; nonlinear if bratu > 0."""
    h = 1 / (side + 1)
    m = pyo.ConcreteModel()
    m.grid = pyo.RangeSet(side) * pyo.RangeSet(side)
    wave = {(i, j): obstacle_wave(h * i, h * j) for i, j in m.grid}
    m.v = pyo.Var(m.grid, initialize={k: max(0.0, w**3) for k, w in wave.items()})

    def height(i: int, j: int):
        return m.v[i, j] if 1 <= i <= side and 1 <= j <= side else 0.0

    def force(m, i, j):
        around = height(i + 1, j) + height(i - 1, j) + height(i, j + 1) + height(i, j - 1)
        load = bratu * pyo.exp(m.v[i, j]) if bratu else 1.0
        between = pyo.inequality(wave[i, j] ** 3, m.v[i, j], wave[i, j] ** 2 + 0.2)
        return complements(between, 4 * m.v[i, j] - around - h * h * load)

    m.force = Complementarity(m.grid, rule=force)
    return m


def obstacle_wave(x: float, y: float) -> float:
    """The lower obstacle is its cube, and the upper one its square plus 0.2."""
    return math.sin(9.2 * x) * math.sin(9.3 * y)


def cournot(firms: int, seed: int = 0) -> pyo.ConcreteModel:
    """An oligopoly with isoelastic demand. Total output makes the Jacobian dense if expanded."""
    rng = random.Random(seed)
    m = pyo.ConcreteModel()
    m.firms = pyo.RangeSet(firms)
    m.cost = pyo.Param(m.firms, initialize=lambda m, i: rng.uniform(2, 40), mutable=True)
    m.beta = pyo.Param(m.firms, initialize=lambda m, i: rng.uniform(0.6, 1.0))
    m.q = pyo.Var(m.firms, within=pyo.NonNegativeReals, initialize=10)
    m.total = pyo.Expression(expr=sum(m.q[i] for i in m.firms))
    m.price = pyo.Expression(expr=(1000 * firms / m.total) ** (1 / 1.1))

    def profit(m, i):
        marginal_cost = m.cost[i] + (m.q[i] / 5) ** (1 / m.beta[i])
        marginal_revenue = m.price - m.q[i] * m.price / (1.1 * m.total)
        return complements(m.q[i] >= 0, marginal_cost >= marginal_revenue)

    m.profit = Complementarity(m.firms, rule=profit)
    return m


def spatial_price(markets: int, seed: int = 0) -> pyo.ConcreteModel:
    """Trade between `markets` producers and as many consumers: degenerate, markets**2 routes."""
    rng = random.Random(seed)
    m = pyo.ConcreteModel()
    m.M = pyo.RangeSet(markets)
    freight = {(i, j): rng.uniform(0.1, 2.0) for i in m.M for j in m.M}
    capacity = {i: rng.uniform(200, 600) for i in m.M}
    size = {j: rng.uniform(200, 600) for j in m.M}
    elasticity = {j: rng.uniform(1.1, 2.0) for j in m.M}
    m.ship = pyo.Var(m.M, m.M, within=pyo.NonNegativeReals)
    m.rent = pyo.Var(m.M, within=pyo.NonNegativeReals, initialize=1)
    m.price = pyo.Var(m.M, within=pyo.NonNegativeReals, initialize=1)

    def arbitrage(m, i, j):
        return complements(m.ship[i, j] >= 0, m.rent[i] + freight[i, j] >= m.price[j])

    def supply(m, i):
        return complements(m.rent[i] >= 0, capacity[i] >= sum(m.ship[i, j] for j in m.M))

    def demand(m, j):
        delivered = sum(m.ship[i, j] for i in m.M)
        return complements(m.price[j] >= 0, delivered >= size[j] * m.price[j] ** -elasticity[j])

    m.arbitrage = Complementarity(m.M, m.M, rule=arbitrage)
    m.supply = Complementarity(m.M, rule=supply)
    m.demand = Complementarity(m.M, rule=demand)
    return m


def traffic(folder: Path, network: str, demand_scale: float = 1.0) -> pyo.ConcreteModel:
    """Wardrop equilibrium on a road network whose TNTP files are in `folder`, with link flows split by origin.

    `m.flow` is unique at equilibrium; its split `m.x` is not, so the Jacobian is singular there.
    """
    links, first_thru = _links(folder, network)
    trips = _trips(folder, network)
    usable = [(o, a) for o in trips for a, (tail, *_) in enumerate(links) if tail >= first_thru or tail == o]
    on_link, inflow = defaultdict(list), defaultdict(list)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(usable, within=pyo.NonNegativeReals, initialize=0)
    for o, a in usable:
        on_link[a].append(m.x[o, a])
        inflow[o, links[a][1]].append(m.x[o, a])
        inflow[o, links[a][0]].append(-m.x[o, a])
    m.reach = pyo.Var(list(inflow), within=pyo.NonNegativeReals, initialize=0)
    for o in trips:
        m.reach[o, o].fix(0)
    m.flow = pyo.Expression(range(len(links)), rule=lambda m, a: sum(on_link[a]))

    def route(m, o, a):
        tail, head = links[a][:2]
        return complements(m.x[o, a] >= 0, m.reach[o, tail] + m.time[a] >= m.reach[o, head])

    def arrive(m, o, node):
        if node == o:
            return Complementarity.Skip
        return complements(m.reach[o, node] >= 0, sum(inflow[o, node]) >= demand_scale * trips[o].get(node, 0))

    m.time = pyo.Expression(range(len(links)), rule=lambda m, a: _travel_time(links[a], m.flow[a]))
    m.route = Complementarity(usable, rule=route)
    m.arrive = Complementarity(list(inflow), rule=arrive)
    return m


def published_flows(folder: Path, network: str) -> list[float]:
    """The best known equilibrium link flows, in the order of the traffic model's `flow`."""
    rows = (line.replace(":", " ").split() for line in (folder / f"{network}_flow.tntp").read_text().splitlines())
    volume = {(int(r[0]), int(r[1])): float(r[2]) for r in rows if r and r[0].isdigit()}
    return [volume[tail, head] for tail, head, *_ in _links(folder, network)[0]]


def total_travel_time(folder: Path, network: str, flows: list[float]) -> float:
    links = _links(folder, network)[0]
    return sum(flow * _travel_time(link, flow) for link, flow in zip(links, flows, strict=True))


def _travel_time(link: tuple, flow):
    _, _, capacity, free_time, b, power = link
    return free_time * (1 + b * (flow / capacity) ** power)


def _links(folder: Path, network: str) -> tuple[list[tuple], int]:
    text = (folder / f"{network}_net.tntp").read_text()
    rows = (line.replace(";", " ").split() for line in text.splitlines())
    links = [(int(r[0]), int(r[1]), *(float(r[k]) for k in (2, 4, 5, 6))) for r in rows if r and r[0].isdigit()]
    return links, int(re.findall(r"<FIRST THRU NODE>\s*(\d+)", text)[0])


def _trips(folder: Path, network: str) -> dict[int, dict[int, float]]:
    blocks = (folder / f"{network}_trips.tntp").read_text().split("Origin")[1:]
    entry = re.compile(r"(\d+)\s*:\s*([\d.eE+-]+)")
    trips = {int(block.split()[0]): {int(d): float(v) for d, v in entry.findall(block)} for block in blocks}
    return {origin: row for origin, row in trips.items() if any(row.values())}
