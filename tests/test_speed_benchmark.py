"""The speed benchmark compares like with like, and reports a miss as a miss."""

import numpy as np
import pytest

pytest.importorskip("resource")

from benchmarks import models, speed


def test_ipopt_minimises_the_energy_of_the_same_obstacle_problem():
    pytest.importorskip("casadi")
    ours, peer = speed.solve(speed.Workload(models.obstacle, (12, 1.0))), speed.ipopt_obstacle(12, 1.0, 1e-12)
    assert ours.solved and peer.solved
    np.testing.assert_allclose(ours.answer, peer.answer, atol=1e-6)


def test_two_parallel_roads_share_the_traffic_at_equal_times(tmp_path):
    links = ["1 2 1 0 1 1 1", "1 3 1 0 1 1 1", "3 2 1 0 1 0 1"]  # times 1 + x, 1 + y and 1
    (tmp_path / "Two_net.tntp").write_text("\n".join(["<FIRST THRU NODE> 1", *links]))
    (tmp_path / "Two_trips.tntp").write_text("Origin 1\n 2 : 5.0;")
    run = speed.solve(speed.Workload(models.traffic, (tmp_path, "Two")))
    np.testing.assert_allclose(run.answer, [3, 2, 2], atol=1e-6)
    assert models.total_travel_time(tmp_path, "Two", run.answer) == pytest.approx(20)


@pytest.mark.parametrize(("measured", "solved", "met"), [(1, True, True), (3, True, False), (1, False, False)])
def test_a_target_needs_both_the_answer_and_the_time(measured, solved, met):
    assert speed.at_most("A model", 2, "x build", measured, solved)[-1] == met
