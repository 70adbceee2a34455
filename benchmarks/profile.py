"""Performance profiles, after Dolan and Moré, "Benchmarking optimization software with performance profiles"."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

Costs = Mapping[str, Sequence[float]]  # for each solver, a positive cost on each problem, infinite where it failed


def ratios(costs: Costs) -> dict[str, np.ndarray]:
    """Each solver's costs as multiples of the least cost on the same problem."""
    table = np.array(list(costs.values()), dtype=float)
    multiples = np.divide(table, table.min(axis=0), out=np.full(table.shape, np.inf), where=np.isfinite(table))
    return dict(zip(costs, multiples, strict=True))


def draw(panels: Mapping[str, Costs], path: Path | str) -> None:
    """Save one profile for each measure, side by side: `draw({"Time": {"npasa": [...], "Ipopt": [...]}}, path)`."""
    figure = Figure(figsize=(5 * len(panels), 3.8), layout="constrained")
    for axes, (title, costs) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        multiples = ratios(costs)
        widest = 1.5 * max(row[np.isfinite(row)].max(initial=2.0) for row in multiples.values())
        for (solver, row), style in zip(multiples.items(), cycle(("-", "--", "-.", ":"))):
            corners = np.unique([1.0, *row[np.isfinite(row)], widest])
            axes.step(corners, (row <= corners[:, None]).mean(axis=1), style, where="post", label=solver)
        axes.set_xscale("log", base=2)
        axes.set(title=title, xlim=(1, widest), ylim=(0, 1.02))
        axes.set(xlabel="Within this factor of the best solver", ylabel="Problems solved")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
