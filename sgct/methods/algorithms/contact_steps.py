"""Many ADI steps of an obstacle problem with constant terms, in one compiled loop."""

import math

import numpy as np

from sgct.discretise.matrices import bands
from sgct.grids.arrays import Array
from sgct.linalg.line_solver import CompiledLineSolver
from sgct.methods.algorithms.adi_operators import Operators


class ContactSteps:
    """Steps of one length. They are those of `hundsdorfer_verwer_step` and `Contact.project`."""

    def __init__(self, operators: Operators, dt: float, theta: float) -> None:
        splitting, self.dt, self._load = operators.splitting, dt, operators.load
        stencil = splitting.stencil
        data, offsets = bands(stencil.nodes, stencil.whole)
        found = [CompiledLineSolver(line, theta * dt).as_arrays() for line in splitting.lines]
        self.is_usable = all(found)
        size, factors, responses, places = math.prod(stencil.shape), [], [], []
        for k, (own, corrections) in enumerate(filter(None, found)):
            factors.append(own)
            responses += [response.ravel() for response, _ in corrections]
            places += [(k, column) for _, column in corrections]
        self._arrays: tuple[Array, ...] = (
            np.ascontiguousarray(data),
            np.array(offsets),
            np.array([line.folded_shape for line in splitting.lines]),
            np.array(factors),
            np.reshape(responses, (-1, size)),
            np.array(places, dtype=int).reshape(-1, 2),
        )

    def take(self, count: int, v: Array, impulse: Array, bound: Array) -> tuple[Array, Array]:
        """Return the state and the contact's impulse after so many steps."""
        from sgct.linalg.kernels import steps_in_contact

        v, impulse, load, bound = (np.array(one) for one in (v, impulse, self._load, bound))
        steps_in_contact(count, self.dt, v, impulse, load, bound, *self._arrays)
        return v, impulse
