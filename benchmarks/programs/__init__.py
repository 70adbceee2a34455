"""Linearly constrained programs as Pyomo models, each written from its mathematical definition."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pyomo.environ as pyo

from . import applied, control, quadratic
from .hock_schittkowski import LINEARLY_CONSTRAINED

PROGRAMS: dict[str, Callable[[], pyo.ConcreteModel]] = {
    **{name: problem.model for name, problem in LINEARLY_CONSTRAINED.items()},
    "entropy with moments": partial(applied.maximum_entropy, 10_000),
    "entropic transport": partial(applied.entropic_transport, 60),
    "factor portfolio": partial(applied.factor_portfolio, 300),
    "growth portfolio": partial(applied.growth_portfolio, 100),
    "linear SVM dual": partial(applied.linear_svm_dual, 300),
    "kernel SVM dual": partial(applied.kernel_svm_dual, 200),
    "congested network": partial(applied.congested_network, 40),
    "chained Rosenbrock": partial(applied.chained_rosenbrock, 1000),
    "heated plate": partial(control.heated_plate, 70),
    "speed-limited cart": partial(control.speed_limited_cart, 3333),
    "elastic torsion": partial(control.elastic_torsion, 100),
    "string on an obstacle": partial(control.string_on_obstacle, 10_000),
    "minimal surface": partial(control.minimal_surface, 50),
    "double well": partial(control.double_well, 60),
    "isotonic regression": partial(quadratic.isotonic_regression, 10_000),
    "degenerate QP": partial(quadratic.planted_degenerate, 2000),
    "assignment LP": partial(quadratic.assignment, 60),
    "indefinite box QP": partial(quadratic.indefinite_box, 10_000),
    "indefinite QP with rows": partial(quadratic.indefinite_with_rows, 1000),
    "largest clique": partial(quadratic.largest_clique, 100),
}
