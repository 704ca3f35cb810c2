"""Keep a time step from passing over a window in an unknown, such as a peak of heat capacity."""

import numpy as np

from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array
from sgct.symbolic.jets import jets_in


class Windows:
    """Cuts of the range that each unknown has reached. No node may skip a part between two."""

    def __init__(self, galerkin: Galerkin) -> None:
        self._features, self._is_free = galerkin.model.features, galerkin.is_free
        switched = (jets_in(tree) for tree, _ in self._features.state_switches)
        unknowns = {jet.unknown for jets in switched for jet in jets} | {
            *self._features.state_factors
        }
        self.cuts = dict.fromkeys(unknowns, np.empty(0))
        self._ranges = dict.fromkeys(unknowns, (np.inf, -np.inf))

    def skipped(self, y: Array, changes: Array) -> bool:
        """Tell whether some node skips a part from one stage to the next."""
        for n in self.cuts:
            path = (y[n] + np.concatenate([0 * changes[:1, n], changes[:, n]]))[:, self._is_free[n]]
            (low, high), least, most = self._ranges[n], path.min(), path.max()
            if least < low or most > high:
                low, high = min(low, least), max(high, most)
                margin = max(high - low, 1e-3 * max(-low, high), 1e-100) / 2
                self._ranges[n] = low - margin * (least <= low), high + margin * (most >= high)
                self.cuts[n] = self._features.state_cuts(n, *self._ranges[n])
            cuts = self.cuts[n]
            if len(cuts) > 1 and abs(np.diff(np.searchsorted(cuts, path), axis=0)).max() > 1:
                return True
        return False
