"""Guards against an answer that holds only by the rounding of the compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np

from vimodel_solvers.linalg import Vector, max_norm

from ..compiler.graph import NOBODY
from ..compiler.instance import Instance
from .arithmetic import Arithmetic

_ROUNDING = 256 * np.finfo(float).eps


def recheck(instance: Instance, x: Vector, residual: float, tol: float) -> tuple[str, float] | None:
    """A message and the true residual, if terms are so large that rounding matters and Pyomo's arithmetic objects."""
    nodes = instance.F.nodes(x)
    sizes = [np.abs(step.values(nodes)) for step in instance.layout.F.steps]
    largest = max([max_norm(x), *(size[np.isfinite(size)].max(initial=0.0) for size in sizes)])
    if residual + _ROUNDING * largest <= tol:
        return None
    arithmetic = arithmetic_at(instance, x)
    for source in np.setdiff1d(instance.error_sources, [NOBODY]):
        component = instance.form.sources[source]
        if (sides := sides_of(component)) and not (violation := arithmetic.violation(sides)) <= tol:
            message = (
                f"Terms as large as {largest:.0e} leave {component.name} off by {violation:.1e} through rounding "
                "alone. State the model in larger units, or raise tol."
            )
            return message, max_norm(np.array([violation]))
    return None


def arithmetic_at(instance: Instance, x: Vector) -> Arithmetic:
    form = instance.form
    numbers = [*instance.levels(x).tolist(), *instance.values.nodes[form.parameter_nodes].tolist()]
    return Arithmetic(dict(zip(map(id, [*form.variables, *form.parameters]), numbers, strict=True)))


def sides_of(component: Any) -> tuple[Any, ...]:
    """The two sides of a pair, the one relation of a Constraint, or nothing."""
    if hasattr(component, "to_standard_form"):
        return tuple(component._args)
    return (component.expr,) if hasattr(component, "to_bounded_expression") else ()
