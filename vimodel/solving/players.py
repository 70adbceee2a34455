"""The second-order condition of each player at a KKT point of a game."""

from __future__ import annotations

from typing import Any

import numpy as np

from vimodel_solvers.curvature import is_second_order_point
from vimodel_solvers.linalg import Vector
from vimodel_solvers.problem import Multipliers, Problem, Region, Smooth

from ..compiler.blocks import own_blocks
from ..compiler.graph import NOBODY, grouped
from ..compiler.instance import Instance


def players_who_gain(instance: Instance, x: Vector, multipliers: Multipliers, tol: float) -> list[Any]:
    """The Players that have a feasible direction of negative curvature, and so are not at their optimum."""
    layout, players, problem = instance.layout, instance.form.players, instance.problem
    if not players:
        return []
    owner = np.full(len(x), NOBODY)
    owner[: len(layout.variable_nodes)] = layout.roles.decider[layout.variable_nodes]
    owner[owner == len(players)] = NOBODY
    jacobian = problem.jacobian(x)
    if not problem.region.is_polyhedron:
        jacobian = jacobian - problem.region.curvature(x, multipliers)
    hessians = own_blocks(jacobian, owner)
    dominant = 2 * hessians.diagonal() >= abs(hessians).sum(axis=1)  # such blocks are positive semidefinite
    doubtful = set(owner[~dominant].tolist())
    if not doubtful:
        return []

    rows = np.flatnonzero(layout.roles.region | layout.roles.priced)
    constraints = layout.rows_at(rows).smooth(instance.values.nodes)
    gradients, slack = constraints.jacobian(x).tocsr().tocsc(), constraints.value(x)
    weights = instance.row_multipliers(x, multipliers)[rows]
    row_player, is_equation = instance.form.rows.player[rows], instance.form.rows.is_equation[rows] == 1
    stationarity = problem.F(x) - problem.region.normal(x, multipliers)
    gaining = []
    for player, own in grouped(owner):
        if player in doubtful:
            local = gradients[:, own].tocsr()
            mine = np.flatnonzero(np.isin(row_player, (player, NOBODY)) & (np.diff(local.indptr) > 0))
            below, equal = mine[~is_equation[mine]], mine[is_equation[mine]]
            room = instance.box.lower[own] - x[own], instance.box.upper[own] - x[own]
            region = Region(*room, -local[below], slack[below], local[equal], -slack[equal])
            slope = Smooth.affine(hessians[own][:, own], stationarity[own] + local[mine].T @ weights[mine])
            model = Problem(slope.value, slope.jacobian, np.zeros(len(own)), region)
            if not is_second_order_point(model, model.x0, Multipliers(weights[below], weights[equal]), tol):
                gaining.append(players[player])
    return gaining
