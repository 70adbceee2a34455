"""Runs a method on an instance, and calls its answer a solution only if all that the model states holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from vimodel_solvers import Result, Status, UnsuitableProblem
from vimodel_solvers.driver import NOT_KNOWN_CONVEX, run
from vimodel_solvers.linalg import Vector, max_norm
from vimodel_solvers.method import Method
from vimodel_solvers.options import Options
from vimodel_solvers.problem import Problem
from vimodel_solvers.registry import require_fit
from vimodel_solvers.result import Record

from ..compiler.instance import Instance
from ..errors import ModelError, listed
from .answer import Answer
from .contradictions import contradiction
from .optimality import gains
from .recheck import edited_standard_form, recheck
from .side_conditions import boxes_to_try, fitted_points, obstruction

_FINAL = (Status.SOLVED, Status.INFEASIBLE, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.UNBOUNDED)
_RESTARTS = 8
_MOST_GAINS = 50


def solve_instance(
    instance: Instance, method: Method, options: Options, observe: Callable[[Record], None] | None = None
) -> Answer:
    instance.layout.require_square()
    try:
        require_fit(method, instance.problem)
    except UnsuitableProblem as misfit:
        curved = [instance.form.rows.source[row] for rows in instance.layout.region_rows[1::2] for row in rows]
        names = f" Nonlinear Constraints: {listed([instance.form.sources[source] for source in curved])}."
        raise ModelError(f"{misfit}{names if curved else ''}") from None
    with np.errstate(all="ignore"):
        return _Attempts(instance, method, options, observe).answer()


class _Attempts:
    def __init__(
        self, instance: Instance, method: Method, options: Options, observe: Callable[[Record], None] | None
    ) -> None:
        self.instance, self.method, self.options, self.observe = instance, method, options, observe
        self.runs: list[Result] = []
        self.best: Answer | None = None
        self.improved: Vector | None = None  # the latest KKT point that was no optimum, with its deciders moved on

    def answer(self) -> Answer:
        instance = self.instance
        if (reason := contradiction(instance, self.options.tol)) or not len(instance.start):
            return self._without_a_run(reason)
        for problem in self._problems():
            answer = self._judge(self._run(problem))
            if self.best is None or _rank(answer) < _rank(self.best):
                self.best = answer
            if answer.result.status in _FINAL:
                break
        assert self.best is not None
        result = self.best.result
        if len(self.runs) > 1:
            result = replace(
                result,
                iterations=sum(run.iterations for run in self.runs),
                function_evaluations=sum(run.function_evaluations for run in self.runs),
                jacobian_evaluations=sum(run.jacobian_evaluations for run in self.runs),
                history=tuple(record for run in self.runs for record in run.history),
            )
        return replace(self.best, result=result)

    def _problems(self) -> Iterator[Problem]:
        """The square problems to try in turn. Only the default solver goes on to starts of its own."""
        instance = self.instance
        yield from map(instance.within, boxes_to_try(instance))
        assert self.best is not None
        if self.method.name != "vimodel":
            return
        best, problem = self.best.result, instance.problem
        if instance.stated is not instance.box or len(instance.layout.side_rows[1]):
            for x in fitted_points(instance, best.x, best.multipliers, self.options):
                if max_norm(instance.errors(x, best.multipliers)) <= np.sqrt(self.options.tol):
                    yield replace(problem, x0=x)
        rng, (lower, upper) = np.random.default_rng(self.options.seed), instance.box
        for attempt in range(_RESTARTS):
            if self.improved is None:
                return
            reach = (1 + np.abs(best.x)) * 2.0**attempt
            scattered = rng.uniform(np.maximum(lower, best.x - reach), np.minimum(upper, best.x + reach))
            yield replace(problem, x0=scattered if attempt % 2 else self.improved)

    def _run(self, problem: Problem) -> Result:
        options, done = self.options, sum(run.iterations for run in self.runs)
        if done:
            options = replace(options, max_iter=max(options.max_iter - done, 0))
        if len(self.instance.layout.slacks):  # a slack's error adds to its pair's
            options = replace(options, tol=options.tol / 2)
        self.runs.append(run(self.method, problem, options, self.observe))
        return self.runs[-1]

    def _judge(self, result: Result) -> Answer:
        instance = self.instance
        x = instance.with_slacks(instance.box.clip(result.x))
        errors = instance.errors(x, result.multipliers)
        result = replace(result, residual=max_norm(errors))
        if result.success:
            try:
                result = self._verdict(result, x, errors)
            except TimeoutError:
                result = replace(result, status=Status.TIME_LIMIT, message="Reached the time limit in the final check.")
        return Answer(instance, replace(result, x=x), errors)

    def _verdict(self, result: Result, x: Vector, errors: Vector) -> Result:
        """Try every objection to a point that solves the square problem."""
        instance, tol = self.instance, self.options.tol
        if result.residual > tol:
            return replace(result, status=Status.STALLED, message=obstruction(instance, result.x, errors))
        if doubt := recheck(instance, x, result.residual, tol):
            return replace(result, status=Status.STALLED, message=doubt[0], residual=doubt[1])
        if message := edited_standard_form(instance, x, tol):
            return replace(result, status=Status.STALLED, message=message)
        if undefined := instance.undefined_goals(x):
            return replace(
                result, status=Status.UNDEFINED, message=f"{listed(undefined)} is undefined at the point found."
            )
        if found := list(islice(gains(instance, x, result.multipliers, self.options), _MOST_GAINS)):
            self.improved = x.copy()
            for gain in found:
                self.improved[gain.own] = gain.levels
            who = f"the {'Player' if instance.form.players else 'Objective'} {listed([gain.decider for gain in found])}"
            message = (
                f"The second-order condition fails for {who}, which gains by moving: this KKT point is no solution. "
                "Check the Objective's sense, or try another start."
            )
            return replace(result, status=Status.NOT_A_MINIMUM, message=message)
        if "KKT point" not in result.message and not instance.has_convex_priced_rows(x):
            return replace(result, message=f"{result.message} {NOT_KNOWN_CONVEX}")
        return result

    def _without_a_run(self, reason: str | None) -> Answer:
        problem = self.instance.problem
        x: Vector = problem.x0
        multipliers = problem.region.zero_multipliers()
        errors = self.instance.errors(x, multipliers)
        undefined = self.instance.undefined_goals(x)
        status, message = Status.SOLVED, "Solved. No variable is free."
        if reason:
            status, message = Status.INFEASIBLE, reason
        elif undefined:
            status, message = Status.UNDEFINED, f"No variable is free, and {listed(undefined)} is undefined."
        result = Result(
            x=x,
            multipliers=multipliers,
            status=status,
            message=message,
            residual=max_norm(errors),
            method=self.method.name,
            iterations=0,
            function_evaluations=0,
            jacobian_evaluations=0,
            objective=problem.objective(x) if problem.objective else None,
            history=(),
            details={},
        )
        return Answer(self.instance, result, errors)


def _rank(answer: Answer) -> tuple[bool, bool, float]:
    """A solution or a proof comes first, then a diagnosis of the model, and then the smaller residual."""
    result = answer.result
    diagnosed = result.status is Status.NOT_A_MINIMUM or (
        result.history and result.history[-1].residual < result.residual
    )
    return result.status not in (Status.SOLVED, Status.INFEASIBLE), not diagnosed, result.residual
