"""The result of `vi.check`, as text and as HTML."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from vimodel_solvers.linalg import Vector, max_norm

from .findings import Finding
from .wording import Condition

_SHOWN = 40
_WORST = 5
_WIDTH = 110
_HEADINGS = ("condition", "variable", "lower", "level", "upper", "F", "error", "F is")
_MEANING = "F >= 0 at the lower bound, F <= 0 at the upper bound, F = 0 between"


def worst_rows(errors: Vector, tol: float) -> list[int]:
    size = np.where(np.isnan(errors), np.inf, np.abs(errors))
    return [row for row in np.argsort(-size, kind="stable")[:_WORST].tolist() if size[row] > tol]


class Report:
    """`residual` is the largest error at the model's current values, or infinity if a row has no value there."""

    def __init__(
        self,
        name: str,
        errors: Vector | None,
        findings: list[Finding],
        describe: Callable[[list[int]], list[Condition]],
    ) -> None:
        self._name, self._describe = name, describe
        self._errors = np.zeros(0) if errors is None else errors
        self.residual = math.inf if errors is None else max_norm(errors)
        self.findings = sorted(findings, key=lambda finding: ("error", "warning", "note").index(finding.severity))
        self.worst = describe(worst_rows(self._errors, 1e-9))

    @cached_property
    def conditions(self) -> list[Condition]:
        """Every row, of which the printed report shows the first few."""
        return self._describe(list(range(len(self._errors))))

    def __repr__(self) -> str:
        lines = [self._headline()]
        for title, rows in self._tables():
            cells = [_HEADINGS, *map(_cells, rows)]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines += ["", title, *("  " + _aligned(row, widths) for row in cells)]
        for finding in self.findings:
            lines += ["", textwrap.fill(f"{finding.severity.upper()}  {finding}", _WIDTH, subsequent_indent="  ")]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [_tag("p", _tag("b", html.escape(self._headline())))]
        for title, rows in self._tables():
            body = [_html_row("th", _HEADINGS), *(_html_row("td", _cells(row)) for row in rows)]
            parts += [_tag("p", html.escape(title)), _tag("table", "".join(body))]
        items = (_tag("b", finding.severity.title()) + " " + html.escape(str(finding)) for finding in self.findings)
        return _tag("div", "".join(parts) + _tag("ul", "".join(_tag("li", item) for item in items)))

    def _headline(self) -> str:
        return f"{self._name}: {len(self._errors)} conditions, residual {self.residual:.2e} at the current values"

    def _tables(self) -> list[tuple[str, list[Condition]]]:
        count = len(self._errors)
        title = "Conditions" if count <= _SHOWN else f"The first {_SHOWN} conditions (all are in .conditions)"
        tables = [(f"{title}: {_MEANING}", self._describe(list(range(min(count, _SHOWN))))), ("Worst rows", self.worst)]
        return [table for table in tables if table[1]]


def _cells(row: Condition) -> tuple[str, ...]:
    box = ("" if math.isnan(number) else f"{number:.6g}" for number in (row.lower, row.level, row.upper))
    values = ("undefined" if math.isnan(number) else f"{number + 0.0:.4g}" for number in (row.F, row.error))
    return row.name, row.variable, *box, *values, row.definition


def _aligned(cells: Sequence[str], widths: list[int]) -> str:
    return "  ".join(
        cell.rjust(widths[i]) if 2 <= i <= 6 else cell.ljust(widths[i]) for i, cell in enumerate(cells)
    ).rstrip()


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return _tag("tr", "".join(_tag(tag, html.escape(cell)) for cell in cells))


def _tag(name: str, content: str) -> str:
    return f"<{name}>{content}</{name}>"
