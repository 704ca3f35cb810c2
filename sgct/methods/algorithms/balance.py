"""Check a time step against the content that it must conserve, such as an enthalpy."""

import numpy as np

from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array
from sgct.grids.elements import element
from sgct.symbolic.jets import Jet, state_names
from sgct.symbolic.structure import variables

_POINTS = 12  # of the Gauss rule along each node's change


class Balance:
    """Where c(x, u) u_t equals fluxes and sources, the change of ∫∫ c du dx equals what they gave.

    With a constant capacity every step keeps that exactly, so only the other rows are checked.
    """

    def __init__(self, galerkin: Galerkin) -> None:
        capacities = {
            n: row.capacity
            for n, row in enumerate(galerkin.model.rows)
            if row.capacity
            and state_names(row.capacity) == {Jet(n).name}
            and n not in galerkin.model.lacking
            and "t" not in variables(row.capacity)
        }
        self.galerkin, self.rows = galerkin, list(capacities)
        self._capacities = galerkin.formulas(list(capacities.values()))

    def defect(self, y: Array, changes: Array, gains: Array, allowed: Array) -> float:
        """Return the largest gap, over what the error `allowed` in each unknown would cause.

        `changes` lead from y to the stages, and the `gains` are the stages' rates times their
        weights in time. The capacities turn those into what the fluxes and sources gave.
        """
        space, rule = self.galerkin.space, element(_POINTS - 1, (False, False))
        path = np.multiply.outer((rule.nodes + 1) / 2, changes[-1])
        parts = np.concatenate([np.multiply.outer(rule.weights / 2, changes[-1]), -gains])
        capacities = self._capacities(0.0, y + np.concatenate([path, changes]))
        worst = 0.0
        for n, values in zip(self.rows, capacities, strict=True):
            masses = space.summed(space.weights * values) * self.galerkin.is_free[n]
            worst = max(worst, abs((masses * parts[:, n]).sum()) / (masses[-1].sum() * allowed[n]))
        return worst
