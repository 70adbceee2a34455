"""The solver that `pyo.SolverFactory` returns."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, ClassVar

from pyomo.opt import OptSolver, SolverFactory, SolverResults

from vimodel_solvers.options import unknown_name

from .results import classic_results
from .solve import VERSION_NUMBERS, solve_model

# Keywords that concern the files and programs of other solvers.
_WITHOUT_EFFECT = (
    *("keepfiles", "symbolic_solver_labels", "executable", "solver_io", "suffixes", "warmstart", "solnfile"),
    *("report_timing", "file_determinism", "io_options", "validate", "skip_trivial_constraints", "select"),
    *("output_fixed_variable_bounds", "export_nonlinear_variables", "default_variable_value"),
)
_KEYWORDS = ("options", "options_string", "tee", "timelimit", "logfile", "load_solutions", *_WITHOUT_EFFECT)


class ClassicSolver(OptSolver):
    method_name: ClassVar[str]

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": self.method_name})
        for name in keywords.keys() - {"type", "name", "doc", "options", "solver", *_WITHOUT_EFFECT}:
            raise ValueError(f"SolverFactory does not take {name!r}. Give solver options as options={{...}}.")
        self._warned: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.method_name,), self.__dict__  # pickle cannot find the class, which has no module

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        """Accepted for scripts written for PATH. There is no executable."""

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION_NUMBERS

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        timelimit: float | None = None,
        logfile: str | os.PathLike[str] | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> SolverResults:
        """Solve from the model's current values. Only a solution is loaded; `solutions.load_from` loads any result."""
        began = time.perf_counter()
        for name in others.keys() - _WITHOUT_EFFECT:
            raise ValueError(f"{unknown_name('keyword', name, _KEYWORDS)} Solver options go in options={{...}}.")
        layers = [self.options, options or {}, self._options_string_to_dict(options_string)]
        layers += [] if timelimit is None else [{"time_limit": timelimit}]
        with ExitStack() as files:
            streams = [sys.stdout] if tee else []
            streams += [files.enter_context(open(logfile, "w", encoding="utf-8"))] if logfile else []
            answer = solve_model(model, self.method_name, layers, streams, self._warned)
        loaded = load_solutions and answer.result.success
        results = classic_results(model, answer, self.name, with_solution=not loaded)
        results.solver.time = time.perf_counter() - began
        if loaded:
            answer.load(model)
        return results


def _rebuilt(name: str) -> ClassicSolver:
    return SolverFactory(name)
