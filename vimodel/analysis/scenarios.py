"""Solving scenarios on a private copy of a model, which is compiled once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core.base.param import ParamData

from vimodel_solvers import Status
from vimodel_solvers.options import unknown_name
from vimodel_solvers.registry import method_named

from ..compiler.lowering import lowering_of
from ..errors import ModelError
from ..plugin.options import parse_options
from ..solving.answer import Answer
from ..solving.attempts import solve_instance

Scenario = Mapping[str, Any]


@dataclass(frozen=True)
class Outcome:
    """One scenario's result. `values` maps the name of each Var in use to its level, and is empty unless solved."""

    scenario: Scenario
    solved: bool
    message: str
    residual: float = np.inf
    values: dict[str, float] = field(default_factory=dict)


class ScenarioSolver:
    """Owns its model. Every scenario departs from the same base, so no outcome depends on the order or the worker."""

    def __init__(self, model: Any, solver: str, options: Mapping[str, Any], warm_start: Any = None) -> None:
        self.model, self.method, self.options = model, method_named(solver), dict(options)
        self._warned: set[str] = set()
        self.ignore_objective = parse_options(self.method, [options], self._warned)[1].ignore_objective
        self.lowering = lowering_of(model)
        self.names = [variable.name for variable in self.lowering.form.variables]
        self.warm_start = warm_start
        self._found: dict[str, Any] = {}

    def solve_base(self) -> None:
        answer = self._solve(None)
        self.warm_start = answer.instance.levels(answer.result.x) if answer.result.success else None

    def outcome(self, scenario: Scenario) -> Outcome:
        before: list[tuple[Any, Any]] = []
        try:
            for datum, value in self._changes(scenario):
                before.append((datum, datum._value))
                datum.set_value(value)
            answer = self._solve(self.warm_start)
            if self.warm_start is not None and answer.result.status in (Status.STALLED, Status.NOT_A_MINIMUM):
                answer = self._solve(None)
        except Exception as error:  # whatever a scenario breaks, the others go on
            return Outcome(scenario, False, f"{type(error).__name__}: {error}")
        finally:
            for datum, value in reversed(before):
                datum._value = value
        result = answer.result
        levels = answer.instance.levels(result.x).tolist() if result.success else []
        return Outcome(
            scenario, result.success, result.message, result.residual, dict(zip(self.names, levels, strict=False))
        )

    def _solve(self, start: Any) -> Answer:
        options = parse_options(self.method, [self.options], self._warned)[0]
        return solve_instance(self.lowering.instance(self.ignore_objective, start), self.method, options)

    def _changes(self, scenario: Scenario) -> list[tuple[Any, float]]:
        if not isinstance(scenario, Mapping):
            raise ModelError(f"A scenario is a dict such as {{'cost[1]': 9.0}}, not {scenario!r}.")
        changes = []
        for name, value in scenario.items():
            if name not in self._found:
                self._found[name] = self._find(name)
            target = self._found[name]
            if target.is_indexed() and not isinstance(value, Mapping):
                raise ModelError(f"{name} is indexed. Name one entry, or give a dict of values by index.")
            entries = (
                [(target[index], each) for index, each in value.items()] if target.is_indexed() else [(target, value)]
            )
            changes += [(datum, _checked(datum, each)) for datum, each in entries]
        return changes

    def _find(self, name: str) -> Any:
        target = self.model.find_component(name) if isinstance(name, str) else None
        if target is None:
            raise unknown_name("Param", name, (param.name for param in self.lowering.form.parameters))
        if not hasattr(target, "is_indexed") or not getattr(target.parent_component(), "mutable", True):
            raise ModelError(f"{name} is not mutable. Declare it with mutable=True.")
        return target


def _checked(datum: Any, value: Any) -> float:
    if not (isinstance(datum, ParamData) or (datum.is_variable_type() and datum.fixed)):
        raise ModelError(f"{datum.name} is neither a mutable Param nor a fixed Var, so a scenario cannot set it.")
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ModelError(f"The value {value!r} for {datum.name} is not a number.") from None
