"""Options as Pyomo and PATH users spell them."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vimodel_solvers.method import Method
from vimodel_solvers.options import Options, option, unknown_name

logger = logging.getLogger("vimodel")

PATH_NAMES = {
    "convergence_tolerance": "tol",
    "convtol": "tol",
    "major_iteration_limit": "max_iter",
    "majiterlim": "max_iter",
    "timelim": "time_limit",
    "timelimit": "time_limit",
    "outlev": "output",
}
# Known to PATH, its AMPL interface or its presolver, and without a counterpart here.
_PATH_ONLY_PREFIXES = (
    "crash_",
    "nms_",
    "lemke_",
    "output_",
    "gradient_",
    "proximal_",
    "preprocess_",
    "lusol_",
    "chen_",
)
_PATH_ONLY = frozenset(
    """minor_iteration_limit miniterlim cumulative_iteration_limit cumiterlim restart_limit return_best_point
    merit_function nms preprocess presolve crash factorization_method factorization_library_name interrupt_limit
    proximal_perturbation side_ineq sideineq sqwarn statusfile optfile logfile logopt wantsol version debug
    functimes qpcheck objno infinity zero_tolerance max_fail license_string domain_error_limit""".split()  # noqa: SIM905
)


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    """The options that concern the Pyomo model and not the method."""

    ignore_objective: bool = option(False, "find an equilibrium though an Objective stands beside it")
    output: bool = option(False, "print the log, as `tee=True` does")


_OF_THE_MODEL = ModelOptions.declared().keys() - Options.declared().keys()


def parse_options(method: Method, layers: list[Mapping[str, Any]], warned: set[str]) -> tuple[Options, ModelOptions]:
    """Merge layers of options, the last winning. An ignored PATH option warns unless it is in `warned`."""
    known, given = method.options.declared().keys() | _OF_THE_MODEL, {}
    for spelling, value in (entry for layer in layers for entry in layer.items()):
        name = spelling if spelling in known else str(spelling).lower()
        name = name if name in known else PATH_NAMES.get(name, name)
        if name in known:
            given[name] = int(value) > 0 if name == "output" and str(value).isdigit() else value
        elif name in _PATH_ONLY or name.startswith(_PATH_ONLY_PREFIXES):
            if name not in warned:
                logger.warning(f"The PATH option {spelling!r} has no counterpart in vimodel, and is ignored.")
                warned.add(name)
        else:
            raise unknown_name("option", spelling, known | PATH_NAMES.keys())
    of_model = {name: given.pop(name) for name in _OF_THE_MODEL & given.keys()}
    return method.options.parse(given), ModelOptions.parse(of_model)
