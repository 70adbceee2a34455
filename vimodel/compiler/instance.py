"""A layout with today's numbers: the problem for the numerics, and the measure of what the model states."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vimodel_solvers.linalg import Indices, Mask, Vector
from vimodel_solvers.problem import Multipliers, Problem, Region

from ..errors import ModelError, listed
from .formulation import OWN_BOUND
from .function import BoundFunction, Function
from .graph import NOBODY, joined, mask_of
from .layout import Layout
from .rows import RowFunction
from .values import Values


class Box(NamedTuple):
    lower: Vector
    upper: Vector

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Instance:
    """`stated` is the box that the conditions are complementary to; `box` adds the bounds that merely must hold.

    `limits` has the values of all nodes that are bounds.
    """

    def __init__(self, layout: Layout, values: Values, limits: Vector) -> None:
        self.layout, self.values, self.limits = layout, values, limits
        self.form = layout.form
        self._model = self.form.model()  # its components lose their names when it is collected
        self.stated, self.box = self._boxes()
        self.F = layout.F.at(values.nodes)
        start = np.zeros(len(layout.unknowns))
        start[: len(layout.variable_nodes)] = values.nodes[layout.variable_nodes]
        self.start = self.with_slacks(start)
        self._held = self._hold_rows()

    @cached_property
    def problem(self) -> Problem:
        layout, objective = self.layout, None
        if layout.objective:
            bound, sign = layout.objective.at(self.values.nodes), self.form.goals.sign[layout.roles.goals[0]]
            objective = lambda x: float(sign * bound.value(x)[0])  # noqa: E731
        start = self.with_slacks(self.box.clip(self.start))
        problem = Problem(self.F.value, self.F.jacobian, start, self._region(start), objective, layout.F.is_affine)
        if not self._held.any():
            return problem
        return replace(problem, F=lambda x: np.where(self._held, 0.0, self.F.value(x)))

    def started_at(self, x: Vector) -> Instance:
        moved = copy.copy(self)
        moved.start = self.with_slacks(x)
        vars(moved).pop("problem", None)
        return moved

    def with_multipliers_as_unknowns(self) -> Instance:
        """The same model as a box MCP, whose unknowns include a multiplier for every Constraint."""
        roles = self.layout.roles
        if not roles.region.any():
            return self
        roles = replace(roles, priced=roles.priced | roles.region, region=np.zeros_like(roles.region))
        return Instance(Layout(self.form, roles, self.values.nodes), self.values, self.limits)

    def within(self, box: Box) -> Problem:
        """The problem over another box."""
        if box is self.box:
            return self.problem
        return replace(self.problem, region=replace(self.problem.region, lower=box.lower, upper=box.upper))

    @cached_property
    def side(self) -> BoundFunction:
        return self.layout.side.at(self.values.nodes)

    def with_slacks(self, x: Vector) -> Vector:
        """`x` with each slack at the value of the expression that it stands for."""
        at = self.layout.position[self.layout.slacks]
        if len(at):
            x = x.copy()
            x[at] = np.nan_to_num(self.layout.slack_bodies.at(self.values.nodes).value(x), posinf=0.0, neginf=0.0)
            x[at] = self.stated.clip(x)[at]
        return x

    def errors(self, x: Vector, multipliers: Multipliers) -> Vector:
        """How far each condition is from holding, at a point of `box`: the problem's rows, then the side rows."""
        with np.errstate(all="ignore"):
            errors = self.within(self.stated).errors(x, multipliers)
            _, nodes, is_equation = self.layout.side_rows
            if not len(nodes):
                return errors
            side = self.side.value(x)
            return np.concatenate([errors, np.where(is_equation, side, np.minimum(side, 0.0))])

    @cached_property
    def error_sources(self) -> Indices:
        """For each entry of `errors`, its position in the formulation's sources, or NOBODY."""
        layout = self.layout
        return joined([layout.source, self.form.rows.source[joined(layout.region_rows)], layout.side_rows[0]])

    def row_name(self, row: int) -> str:
        """The model's own name for an entry of `errors`, with the variable that it stands beside."""
        source, variables = self.error_sources[row], self.layout.variables
        names = [] if source == NOBODY else [self.form.sources[source].name]
        names += [variables[row].name] if row < len(variables) else []
        return names[0] if len(names) == 1 else f"{names[0]} ({names[1]})"

    def row_multipliers(self, x: Vector, multipliers: Multipliers) -> Vector:
        """One for each row of the formulation: zero for those that bound no decider's set."""
        layout, weights = self.layout, np.zeros(len(self.form.rows.node))
        weights[joined(layout.region_rows)] = np.concatenate(multipliers)
        weights[layout.priced_rows] = x[layout.position[layout.multipliers]]
        return weights

    def levels(self, x: Vector) -> Vector:
        """The value of each of the formulation's variables, fixed ones too, when the unknowns are `x`."""
        nodes = self.values.nodes.copy()
        nodes[self.layout.variable_nodes] = x[: len(self.layout.variable_nodes)]
        return nodes[self.form.variable_nodes]

    def node_values(self, nodes: Indices, x: Vector) -> Vector:
        return Function(self.layout.tape, self.layout.unknowns, nodes).at(self.values.nodes).value(x)

    def undefined_goals(self, x: Vector) -> list[Any]:
        goals = self.layout.roles.goals
        undefined = ~np.isfinite(self.layout.goals.at(self.values.nodes).value(x)) if len(goals) else goals
        return [self.form.sources[source] for source in self.form.goals.source[goals[undefined]]]

    def has_convex_priced_rows(self, x: Vector) -> bool:
        """Whether the priced rows are known to bound a convex set, once the prices in them are given."""
        layout, rows = self.layout, self.form.rows
        if not len(layout.priced_rows):
            return True
        chosen, data = np.flatnonzero(layout.roles.decider != NOBODY), self.values.nodes.copy()
        data[self.form.variable_nodes] = self.levels(x)
        curved = layout.priced_rows[Function(layout.tape, chosen, rows.node[layout.priced_rows]).degrees > 1]
        if not len(curved) or rows.is_equation[curved].any():
            return not len(curved)
        return RowFunction(layout.tape, chosen, rows.node[curved]).is_concave(data, data[chosen])

    def dropped_pairs(self, x: Vector) -> list[tuple[Any, float]]:
        """The pairs that a fixed variable switched off, each with its imbalance at `x`."""
        roles, form = self.layout.roles, self.form
        dropped = ~roles.direct & ~roles.slack
        sources = joined([roles.pairs.source[dropped], form.rows.source[roles.dropped]])
        values = self.node_values(joined([roles.pairs.F[dropped], form.rows.node[roles.dropped]]), x)
        return [(form.sources[source], value) for source, value in zip(sources, values.tolist(), strict=True)]

    def _boxes(self) -> tuple[Box, Box]:
        layout, values, limits = self.layout, self.values, self.limits
        roles, bounds, size = layout.roles, self.form.bounds, len(layout.unknowns)
        lower, upper = values.lower.copy(), values.upper.copy()
        np.maximum.at(lower, bounds.variable, limits[bounds.lower])
        np.minimum.at(upper, bounds.variable, limits[bounds.upper])
        padding = np.full(size - len(layout.variable_nodes), np.inf)
        declared = Box(
            np.append(lower[layout.variable_nodes], -padding), np.append(upper[layout.variable_nodes], padding)
        )

        chooses = mask_of(layout.position[np.flatnonzero(roles.decider != NOBODY)], size)
        stated = Box(np.where(chooses, declared.lower, -np.inf), np.where(chooses, declared.upper, np.inf))
        pairs, (kept, at) = roles.pairs, layout.kept_pairs
        own = pairs.lower[kept] == OWN_BOUND
        stated.lower[at] = np.where(own, values.lower[pairs.body[kept]], limits[pairs.lower[kept]])
        stated.upper[at] = np.where(own, values.upper[pairs.body[kept]], limits[pairs.upper[kept]])
        stated.lower[layout.position[layout.multipliers[self.form.rows.is_equation[roles.priced] == 0]]] = 0.0
        box = Box(np.maximum(stated.lower, declared.lower), np.minimum(stated.upper, declared.upper))
        if (undefined := np.flatnonzero(~(box.lower < np.inf) | ~(box.upper > -np.inf))).size:
            names = listed(undefined.tolist(), self.row_name)
            raise ModelError(f"{names}: a bound is undefined, or infinite on the wrong side. Correct its data.")
        return (box if all(map(np.array_equal, stated, box)) else stated), box

    def _hold_rows(self) -> Mask:
        """The rows whose F cannot matter, and need not be finite, as their variable has one place to be.

        That is so between equal limits, and where an infinite capacity or cost leaves F infinite everywhere.
        """
        stated = self.stated
        if np.isinf(self.F.constants[self.layout.F.needed]).any():
            F = self.F.value(self.box.clip(self.start))
            bound = np.where(F > 0, stated.lower, stated.upper)
            infinite = np.isinf(F) & np.isfinite(bound) & (bound == self.box.clip(bound))
            for end in (*stated, *self.box):
                end[infinite] = bound[infinite]
        return stated.lower == stated.upper

    def _region(self, start: Vector) -> Region:
        data = self.values.nodes
        linear, g, linear_equations, h = self.layout.region_functions
        (A, b), (A_eq, c) = linear.affine(data), linear_equations.affine(data)
        for rows, matrix, offset in zip(self.layout.region_rows[::2], (A, A_eq), (b, c), strict=True):
            if len(rows) and (faulty := ~np.isfinite(offset + matrix @ np.zeros(len(start)))).any():
                names = listed([self.form.sources[source] for source in self.form.rows.source[rows[faulty]]])
                raise ModelError(
                    f"{names}: a coefficient is undefined or infinite. Correct its Params or fixed values."
                )
        return Region(
            *self.box,
            A=-A if len(b) else A,
            b=b,
            A_eq=A_eq,
            b_eq=-c,
            g=g.smooth(data) if len(g) else None,
            h=h.smooth(data) if len(h) else None,
            concave_g=bool(len(g)) and g.is_concave(data, start),
        )
