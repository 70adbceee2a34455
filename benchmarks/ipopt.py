"""Ipopt as a peer: Pyomo expressions become CasADi graphs, and the Ipopt in CasADi's wheel minimises them."""

from __future__ import annotations

import functools
import operator
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable

_OPERATIONS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (nodes.SumExpression, lambda *terms: functools.reduce(operator.add, terms, 0.0)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, casadi.fabs),
)


class Converter(nodes.StreamBasedExpressionVisitor):
    """Turns Pyomo expressions into CasADi ones. `symbols` maps each unfixed Var met so far to its symbol."""

    def __init__(self) -> None:
        super().__init__()
        self.symbols = ComponentMap()
        self._named = ComponentMap()

    def __call__(self, expression: Any) -> Any:
        return casadi.SX(self.walk_expression(expression))

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Any, child: Any, position: int) -> tuple[bool, Any]:
        if not is_potentially_variable(child) or (child.is_variable_type() and child.fixed):
            return False, float(pyo.value(child))
        if child.is_variable_type():
            if child not in self.symbols:
                self.symbols[child] = casadi.SX.sym("x")
            return False, self.symbols[child]
        if child.is_named_expression_type() and child in self._named:
            return False, self._named[child]
        return True, None

    def exitNode(self, node: Any, operands: list[Any]) -> Any:
        if node.is_named_expression_type():
            self._named[node] = operands[0]
            return operands[0]
        for kind, operation in _OPERATIONS:
            if isinstance(node, kind):
                return operation(*operands)
        if isinstance(node, nodes.UnaryFunctionExpression):
            return getattr(casadi, node.getname())(*operands)
        raise TypeError(f"CasADi has no counterpart of {type(node).__name__}.")


@dataclass(frozen=True)
class IpoptRun:
    """`objective` is the value minimised. Processor time is `seconds` in Ipopt, after `setup_seconds` in CasADi."""

    success: bool
    status: str
    objective: float
    iterations: int
    function_evaluations: int
    seconds: float
    setup_seconds: float
    values: ComponentMap

    def load(self) -> None:
        """Give the model's Vars Ipopt's last point."""
        for variable, value in self.values.items():
            variable.set_value(value, skip_validation=True)


def solve_model(model: Any, **options: Any) -> IpoptRun:
    """Optimise a model's one active Objective over its Constraints. The model is left as it was."""
    began = time.process_time()
    convert = Converter()
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    rows = [(row.lb, convert(row.body), row.ub) for row in model.component_data_objects(pyo.Constraint, active=True)]
    return minimise(convert, int(objective.sense) * convert(objective.expr), rows, began=began, **options)


def minimise(
    convert: Converter,
    objective: Any,
    rows: Sequence[tuple[float | None, Any, float | None]],
    *,
    began: float | None = None,
    **options: Any,
) -> IpoptRun:
    """Minimise a converted objective subject to `(lower, converted body, upper)` rows and the Vars' bounds.

    The keywords are Ipopt's options, such as `max_cpu_time`. Set-up is timed from the processor time `began`.
    """
    began = time.process_time() if began is None else began
    variables = list(convert.symbols)
    program = {
        "x": casadi.vertcat(*convert.symbols.values()),
        "f": objective,
        "g": casadi.vertcat(*(body for _, body, _ in rows)),
    }
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    solver = casadi.nlpsol("peer", "ipopt", program, {**quiet, "ipopt": {"print_level": 0, "sb": "yes", **options}})
    data = {
        "x0": _filled([variable.value for variable in variables], 0.0),
        "lbx": _filled([variable.lb for variable in variables], -np.inf),
        "ubx": _filled([variable.ub for variable in variables], np.inf),
        "lbg": _filled([lower for lower, _, _ in rows], -np.inf),
        "ubg": _filled([upper for _, _, upper in rows], np.inf),
    }
    ready = time.process_time()
    answer = solver(**data)
    seconds, statistics = time.process_time() - ready, solver.stats()
    return IpoptRun(
        success=statistics["success"],
        status=statistics["return_status"],
        objective=float(answer["f"]),
        iterations=statistics.get("iter_count", 0),
        function_evaluations=statistics["n_call_nlp_f"],
        seconds=seconds,
        setup_seconds=ready - began,
        values=ComponentMap(zip(variables, answer["x"].full().ravel().tolist(), strict=True)),
    )


def _filled(values: list[float | None], missing: float) -> list[float]:
    return [missing if value is None else float(value) for value in values]
