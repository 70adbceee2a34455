"""A vector function on a tape: some nodes as a function of others."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vimodel_solvers.linalg import Indices, Matrix, Vector

from .degree import degrees
from .graph import shifted
from .jacobian import Jacobian
from .shapes import Shape
from .tape import Tape, evaluate
from .terms import NonlinearTerms


class Function:
    """All that does not depend on the values of Params and fixed variables, so that a re-solve can keep it."""

    def __init__(self, tape: Tape, inputs: Indices, outputs: Indices) -> None:
        self.tape, self.inputs, self.outputs = tape, inputs, outputs
        needed = tape.below(outputs)
        self.varying = tape.above(inputs)
        self.constant_steps = tape.schedule(needed & ~self.varying)
        self.steps = tape.schedule(needed & self.varying)

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self.tape, self.steps, self.varying, self.inputs, self.outputs)

    @cached_property
    def degrees(self) -> Vector:
        """Of each output as a polynomial in the inputs; infinity if it is none."""
        return degrees(self.tape, self.steps, self.inputs)[self.outputs]

    @cached_property
    def is_affine(self) -> bool:
        return bool((self.degrees <= 1).all())

    def sources(self) -> list[str]:
        """The generated code for values and first derivatives."""
        return [
            step.operation.kernel(wanted).source
            for step in self.steps
            if isinstance(step, NonlinearTerms) and isinstance(step.operation, Shape)
            for wanted in ((), step.wanted(self.varying))
        ]

    def repeated(self, copies: int) -> Function:
        """Independent copies side by side, on a tape that is this one laid end to end."""
        tape, offsets = self.tape, self.tape.size * np.arange(copies)
        longer = Tape(
            np.tile(tape.constants, copies), tuple(part for group in tape.terms for part in group.at_offsets(offsets))
        )
        return Function(longer, shifted(self.inputs, offsets), shifted(self.outputs, offsets))

    def at(self, data: Vector) -> BoundFunction:
        """Supply the constants of the tape's first nodes, with values for its variables and Params."""
        return BoundFunction(self, np.concatenate([data, self.tape.constants[len(data) :]]))


class BoundFunction:
    def __init__(self, function: Function, constants: Vector) -> None:
        self.function = function
        self._constants = evaluate(function.constant_steps, constants)
        self._last: tuple[bytes, Vector] | None = None

    def nodes(self, x: Vector) -> Vector:
        last, inputs, point = self._last, self.function.inputs, x.tobytes()
        if last is None or point != last[0]:
            if x.shape != inputs.shape:
                raise ValueError(f"Give {len(inputs)} values, one for each variable, not shape {x.shape}.")
            nodes = self._constants.copy()
            nodes[inputs] = x
            last = self._last = point, evaluate(self.function.steps, nodes)
        return last[1]

    def value(self, x: Vector) -> Vector:
        return self.nodes(x)[self.function.outputs]

    def jacobian(self, x: Vector) -> Matrix:
        return self.function.jacobian(self.nodes(x))
