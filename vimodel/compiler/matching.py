"""Gives equations to the variables that have no pair."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space, qr

from vimodel_solvers.linalg import Indices, Vector
from vimodel_solvers.linalg.matching import matched_columns

from .function import Function
from .graph import NOBODY, joined
from .tape import Tape

_DENSE_QR_LIMIT = 1500


def match(tape: Tape, variables: Indices, equations: Indices) -> Indices:
    """For as many variables as possible, the position of an equation that holds it; NOBODY for the others."""
    if not len(variables) or not len(equations):
        return np.full(len(variables), NOBODY)
    jacobian = Function(tape, variables, equations).jacobian
    row_of = matched_columns(jacobian.pattern.T.tocsr())
    matched = row_of[: len(variables)].astype(np.intp)
    while (through := matched >= len(equations)).any():  # follow hidden rows up to their equation
        matched[through] = row_of[matched[through] - len(equations) + len(variables)]
    return matched


def independent_equations(
    tape: Tape, data: Vector, variables: Indices, pair_rows: Indices, equations: Indices, count: int
) -> Indices | None:
    """The positions of `count` equations that with the pairs' rows determine the variables near the start.

    None if the system is too large for a dense QR, or undefined there.
    """
    if len(variables) + len(equations) > _DENSE_QR_LIMIT:
        return None
    rows = Function(tape, variables, joined([pair_rows, equations])).at(data)
    x = np.nan_to_num(joined([data, tape.constants[len(data) :]], float)[variables])
    jacobian = rows.jacobian(x + 0.01 * (1 + np.abs(x)) * np.random.default_rng(0).uniform(0.5, 1, len(x))).toarray()
    if not np.isfinite(jacobian).all():
        return None
    jacobian = jacobian / np.maximum(np.linalg.norm(jacobian, axis=1, keepdims=True), np.finfo(float).tiny)
    undetermined = null_space(jacobian[: len(pair_rows)]) if len(pair_rows) else np.eye(len(variables))
    return np.sort(qr((jacobian[len(pair_rows) :] @ undetermined).T, mode="r", pivoting=True)[1][:count])
