"""Keep a time step from passing over a window in the unknowns, such as a peak of heat capacity."""

from collections.abc import Sequence

import numpy as np

from sgct.grids.arrays import Array, open_mesh
from sgct.symbolic.features import Features, cuts_of
from sgct.symbolic.jets import jets_in
from sgct.symbolic.program import Program


class Windows:
    """Cuts of the range that each profile's argument has reached. No node may skip a part.

    `nodes` has the positions along each axis.
    """

    def __init__(self, features: Features, nodes: Sequence[Array]) -> None:
        self._profiles = features.profiles
        self._mesh = dict(zip(features.model.equations.coordinates, open_mesh(nodes), strict=True))
        self._cuts = [np.empty(0) for _ in self._profiles]
        self._ranges = [(np.inf, -np.inf) for _ in self._profiles]

    def __bool__(self) -> bool:
        return bool(self._profiles)

    def skipped(self, times: Array, states: Array, is_free: Array) -> bool:
        """Tell whether a node skips a part, from one of (times, unknowns, *nodes) to the next."""
        for k, profile in enumerate(self._profiles):
            jets = jets_in(profile.argument)
            known = {jet.name: states[:, jet.unknown] for jet in jets} | self._mesh
            known["t"] = times.reshape(-1, *[1] * len(self._mesh))
            path = Program.of(profile.argument)(known)
            path = path[:, is_free[[jet.unknown for jet in jets]].all(axis=0)]
            (low, high), least, most = (
                self._ranges[k],
                path.min(initial=np.inf),
                path.max(initial=-np.inf),
            )
            if not np.isfinite([least, most]).all():
                continue
            if least < low or most > high:
                low, high = min(low, least), max(high, most)
                margin = max(high - low, 1e-3 * max(-low, high), 1e-100) / 2
                self._ranges[k] = low - margin * (least <= low), high + margin * (most >= high)
                self._cuts[k] = cuts_of(profile, *self._ranges[k])
            cuts = self._cuts[k]
            if len(cuts) > 1 and abs(np.diff(np.searchsorted(cuts, path), axis=0)).max() > 1:
                return True
        return False
