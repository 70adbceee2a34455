import math
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pytest import approx

import vimodel as vi
from benchmarks.models import cournot
from tests.helpers import market, model_of, pair, solve, values

SCENARIOS = [{"cost[1]": 9.0}, {}, {"cost": {2: 3.0, 3: 4.0}}]


def fresh_solution(costs):
    m = cournot(5)
    m.cost.store_values(costs)
    solve(m)
    return {q.name: approx(q.value, abs=1e-7) for q in m.q.values()}


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, ProcessPoolExecutor])
def test_outcomes_match_fresh_solves_in_order_and_the_model_is_untouched(pool):
    m = cournot(5)
    costs = values(m.cost)
    if pool is None:
        outcomes = vi.sweep(m, iter(SCENARIOS))
    else:
        with pool(2) as executor:
            outcomes = vi.sweep(m, SCENARIOS, executor)
    assert [outcome.values for outcome in outcomes] == [fresh_solution(c) for c in ({1: 9.0}, {}, {2: 3.0, 3: 4.0})]
    assert [outcome.scenario for outcome in outcomes] == SCENARIOS
    assert (values(m.q) == 10).all()
    assert (values(m.cost) == costs).all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"cots[1]": 1}, "Did you mean 'cost[1]'"),
        ({"cost[1]": 1, "cost[99]": 1}, "cost[99]"),
        ({"cost[1]": math.nan}, "NaN"),
        ({"cost[1]": "dear"}, "not a number"),
        ({"beta[1]": 1}, "not mutable"),
        ({"q[1]": 1}, "neither a mutable Param nor a fixed Var"),
        ({"cost": 1}, "is indexed"),
        (7, "A scenario is a dict"),
    ],
)
def test_a_bad_scenario_fails_alone(bad, message):
    failed, after = vi.sweep(cournot(5), [bad, {}])
    assert (failed.solved, failed.values) == (False, {})
    assert message in failed.message
    assert after.values == fresh_solution({})


def test_dataframe():
    m = market()
    m.p.setub(20)
    frame = vi.sweep(m, [{"size": 4}, {"size": 100}]).to_dataframe()
    assert list(frame.columns) == ["size", "solved", "p"]
    assert frame.solved.tolist() == [True, False]
    assert frame.p.tolist() == approx([2, math.nan], nan_ok=True)


def test_a_progress_bar_only_on_a_terminal(capsys, monkeypatch):
    vi.sweep(market(), [{}])
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    vi.sweep(market(), [{}])
    assert "scenario" in capsys.readouterr().err


def deadly_market():
    """Its process dies when `size` is 13."""
    m = market()
    m.demand = pyo.ExternalFunction(lambda size: os._exit(1) if size == 13 else size)
    m.clear_market.deactivate()
    m.deadly = pair(m.p >= 0, 2 * m.p >= m.demand(m.size))
    return m


def assert_only_the_deadly_scenario_fails(executor, sizes):
    outcomes = vi.sweep(deadly_market(), [{"size": size} for size in sizes], executor)
    assert [outcome.values for outcome in outcomes] == [{} if size == 13 else {"p": approx(size / 2)} for size in sizes]
    assert "worker failed" in outcomes[sizes.index(13)].message


def test_a_process_pool_whose_worker_dies():
    with ProcessPoolExecutor(2) as executor:
        assert_only_the_deadly_scenario_fails(executor, range(100))


def test_a_dask_cluster_whose_worker_dies():
    import dask
    from dask.distributed import Client, LocalCluster

    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, **on_loopback) as cluster,
        Client(cluster) as client,
    ):
        assert_only_the_deadly_scenario_fails(client.get_executor(), range(11, 16))


def test_a_batch_of_scenarios_matches_fresh_solves_whatever_one_of_them_does():
    costs = [2.0 + 5 * step for step in range(20)]
    for intruder in ({}, {"cost[1]": math.nan}, {"cost[1]": -1e300}):
        _, *outcomes = vi.sweep(
            cournot(5), [intruder, *({"cost[1]": cost} for cost in costs)], options={"max_iter": 50}
        )
        assert [outcome.values for outcome in outcomes[::4]] == [fresh_solution({1: cost}) for cost in costs[::4]]


def test_a_scenario_is_judged_by_its_own_bounds():
    m = model_of(x={})
    m.cap = pyo.Param(initialize=1e8, mutable=True)
    m.x.bounds = 0, m.cap
    m.c = pair(m.x - 1e9, m.x)
    assert vi.sweep(m, [{"cap": 2e8}])[0].values == {"x": 2e8}
