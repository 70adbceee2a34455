import matplotlib
import pytest

import vimodel as vi
from benchmarks.models import cournot
from tests.helpers import solve, values

matplotlib.use("agg")


def test_convergence_draws_the_history(tmp_path):
    results = solve(cournot(10))
    figure = vi.plot_convergence(results)
    drawn = {step: residual for line in figure.axes[0].lines for step, residual in line.get_xydata()}
    assert list(drawn.values()) == pytest.approx([record.residual for record in results.solver.history], abs=1e-15)
    figure.savefig(tmp_path / "history.png")


def test_comparison_draws_the_solvers_that_fit_and_leaves_the_model(tmp_path):
    m = cournot(10)
    m.name = "costs in $ and $^"
    figure = vi.plot_comparison(m, options={"max_iter": 30})
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels[0] == "vimodel"
    assert len(labels) == 9
    assert (values(m.q) == 10).all()
    figure.savefig(tmp_path / "comparison.png")
