"""A box MCP in other units, and ways to choose them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from ..linalg import Matrix, Vector, max_norm
from ..problem import Problem, Region
from ..result import Iterate

_LARGEST_EXPONENT = 100
_EQUILIBRATION_SWEEPS = 8
_REWEIGHTINGS = 4
_NO_LIMIT = 1e9  # bounds this wide are a way to write infinity


class Units(NamedTuple):
    """The size that counts as 1, for each row of F and for each variable."""

    rows: Vector
    variables: Vector


class Scaled:
    """Units are rounded to powers of two, so that a variable on its bound is exactly on it in both problems."""

    def __init__(self, original: Problem, units: Units) -> None:
        weights, sizes = 1 / _power_of_two(units.rows), _power_of_two(units.variables)
        self._sizes = sizes
        self.problem = Problem(
            lambda y: weights * original.F(sizes * y),
            lambda y: original.jacobian(sizes * y).scaled(weights, sizes),
            original.x0 / sizes,
            Region.box(original.region.lower / sizes, original.region.upper / sizes),
            affine=original.affine,
        )

    def undo(self, iterate: Iterate) -> Iterate:
        return replace(iterate, x=self._sizes * iterate.x)


def by_start(problem: Problem) -> Units:
    """Each variable is as large as its start, or 1."""
    return with_unit_rows(problem.jacobian(problem.x0), np.maximum(np.abs(problem.x0), 1.0))


def equilibrated(problem: Problem) -> Units:
    """Rows and columns of the Jacobian have about unit length (Ruiz, A scaling algorithm to equilibrate ...)."""
    jacobian = problem.jacobian(problem.x0)
    rows = variables = np.ones(problem.size)
    for _ in range(_EQUILIBRATION_SWEEPS):
        scaled = jacobian.scaled(1 / rows, variables)
        row_norms, column_norms = _or_one(scaled.row_norms()), _or_one(scaled.column_norms())
        rows, variables = rows * np.sqrt(row_norms), variables / np.sqrt(column_norms)
        if max(max_norm(np.log2(row_norms)), max_norm(np.log2(column_norms))) < 1:
            break
    return Units(rows, variables)


def fitted(problem: Problem) -> Units:
    """The units in which the model's numbers are nearest to 1, whichever units it was written in.

    A least-squares fit of logarithms (Curtis and Reid, On the automatic scaling of matrices for Gaussian
    elimination) to the Jacobian's entries, the constant terms, the start and the widths of the bounds.
    """
    x, n = problem.x0, problem.size
    jacobian = problem.jacobian(x)
    entries = sp.coo_array(jacobian.data)
    order = entries.shape[0]
    constants = problem.F(x) - jacobian @ x
    constants[np.abs(constants) <= 1e-9 * jacobian.scaled(columns=x).row_norms()] = 0.0  # mere rounding

    # Every number is the ratio of two units. They are numbered: rows, then variables, then the unit 1.
    each, one = np.arange(n), 2 * order
    widths = problem.region.upper - problem.region.lower
    numbers = np.abs(np.concatenate([entries.data, constants, x, np.where(widths < _NO_LIMIT, widths, 0.0)]))
    numerators = np.concatenate([entries.row, each, order + each, order + each])
    denominators = np.concatenate([order + entries.col, np.full(3 * n, one)])
    known = (numbers > 0) & np.isfinite(numbers)
    unit = sp.eye_array(one + 1, one, format="csr")
    logarithms = _fit(unit[numerators[known]] - unit[denominators[known]], np.log(numbers[known]))
    return with_unit_rows(jacobian, np.exp(logarithms[order : order + n]))


def with_unit_rows(jacobian: Matrix, variables: Vector) -> Units:
    """Each row is as large as the change that steps of these sizes make in it."""
    return Units(_or_one(jacobian.scaled(columns=variables).row_norms()), variables)


def _fit(differences: sp.csr_array, targets: Vector) -> Vector:
    """Least squares that discounts targets far below the fit: a negligible term says nothing about units."""
    weights, solution = np.ones(len(targets)), np.zeros(differences.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = differences.T * weights
        normal = weighted @ differences + 1e-6 * sp.eye_array(len(solution))
        jacobi = sp.diags_array(1 / normal.diagonal())
        solution = cg(normal, weighted @ targets, solution, rtol=1e-4, maxiter=200, M=jacobi)[0]
        weights = 1 / (1 + np.minimum(targets - differences @ solution, 0.0) ** 2 / 4)
    return solution


def _or_one(sizes: Vector) -> Vector:
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)


def _power_of_two(sizes: Vector) -> Vector:
    return np.exp2(np.clip(np.round(np.log2(sizes)), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
