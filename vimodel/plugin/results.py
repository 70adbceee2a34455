"""An answer as the SolverResults of Pyomo's classic interface."""

from __future__ import annotations

from typing import Any

from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from vimodel_solvers import Status

from ..solving.answer import Answer

TERMINATIONS = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.STALLED: TerminationCondition.noSolution,
    Status.UNDEFINED: TerminationCondition.noSolution,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.NOT_MONOTONE: TerminationCondition.other,
    Status.NOT_A_MINIMUM: TerminationCondition.other,
}


def classic_results(model: Any, answer: Answer, solver: str, with_solution: bool) -> SolverResults:
    result, results = answer.result, SolverResults()
    problem, report = results.problem.add(), results.solver.add()
    problem.name = model.name
    problem.number_of_variables = len(answer.instance.layout.variables)
    problem.number_of_constraints = len(answer.errors)
    problem.number_of_objectives = len(answer.instance.layout.roles.goals)
    report.name = solver
    report.status = SolverStatus.ok if result.success else SolverStatus.warning
    report.termination_condition = TERMINATIONS[result.status]
    report.message = report.termination_message = result.message
    report.method = result.method
    report.iterations = result.iterations
    report.function_evaluations = result.function_evaluations
    report.residual = result.residual
    # Plain attributes, which `results.write()` leaves out.
    report.__dict__.update(history=result.history, details=result.details)
    if with_solution:
        results.solution.insert(_solution(answer))
    elif hasattr(model, "solutions"):  # what `solutions.store_to` needs to report the loaded values
        record = ModelSolution()
        record.status, record.message = SolutionStatus.optimal, result.message
        model.solutions.clear(clear_symbol_maps=False)
        model.solutions.solutions.append(record)
    return results


def _solution(answer: Answer) -> Solution:
    """Keyed by name, so that the results can be pickled and loaded into any copy of the model."""
    solution = Solution()
    solution._cuid = False
    solution.status = SolutionStatus.optimal if answer.result.success else SolutionStatus.other
    solution.message = answer.result.message
    for variable, value in zip(*answer.primal(), strict=True):
        solution.variable[variable.name] = {"Value": value}
    for constraint, dual in answer.duals():
        solution.constraint[constraint.name] = {"Dual": dual}
    if objective := answer.objective():
        solution.objective[objective[0].name] = {"Value": objective[1]}
    return solution
