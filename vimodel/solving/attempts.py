"""Runs a method on an instance, and calls its answer a solution only if all that the model states holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from vimodel_solvers import Result, Status, UnsuitableProblem
from vimodel_solvers.driver import run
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
from .players import players_who_gain
from .recheck import recheck
from .side_conditions import boxes_to_try, fitted_points, obstruction

_FINAL = (Status.SOLVED, Status.INFEASIBLE, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.UNBOUNDED)
_GAME_RESTARTS = 8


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
        if instance.form.players and best.status is Status.NOT_A_MINIMUM:
            rng, (lower, upper) = np.random.default_rng(self.options.seed), instance.box
            for attempt in range(_GAME_RESTARTS):
                reach = (1 + np.abs(best.x)) * 2.0**attempt
                yield replace(
                    problem, x0=rng.uniform(np.maximum(lower, best.x - reach), np.minimum(upper, best.x + reach))
                )

    def _run(self, problem: Problem) -> Result:
        options, done = self.options, sum(run.iterations for run in self.runs)
        if done:
            options = replace(options, max_iter=max(options.max_iter - done, 0))
        if len(self.instance.layout.slacks):  # a slack's error adds to its pair's
            options = replace(options, tol=options.tol / 2)
        self.runs.append(run(self.method, problem, options, self.observe))
        return self.runs[-1]

    def _judge(self, result: Result) -> Answer:
        instance, tol = self.instance, self.options.tol
        x = instance.with_slacks(instance.box.clip(result.x))
        errors = instance.errors(x, result.multipliers)
        status, message, residual = result.status, result.message, max_norm(errors)
        if result.success:
            if residual > tol:
                status, message = Status.STALLED, obstruction(instance, result.x, errors)
            elif doubt := recheck(instance, x, residual, tol):
                status, (message, residual) = Status.STALLED, doubt
            elif gaining := players_who_gain(instance, x, result.multipliers, tol):
                status = Status.NOT_A_MINIMUM
                message = (
                    f"The second-order condition fails for the Player {listed(gaining)}, which gains by moving: this "
                    "KKT point is no equilibrium. Check the sense of its Objective, or try another start."
                )
        return Answer(instance, replace(result, x=x, status=status, message=message, residual=residual), errors)

    def _without_a_run(self, reason: str | None) -> Answer:
        problem = self.instance.problem
        x: Vector = problem.x0
        multipliers = problem.region.zero_multipliers()
        errors = self.instance.errors(x, multipliers)
        result = Result(
            x=x,
            multipliers=multipliers,
            status=Status.INFEASIBLE if reason else Status.SOLVED,
            message=reason or "Solved. No variable is free.",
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
