"""A basis is one small class, and the rest of sgct gives answers and bars with it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest

import sgct
from sgct.grids.basis import Basis, Pieces


@dataclass(frozen=True)
class FourthOrder(Basis):
    """Central differences of fourth order, on a periodic axis."""

    powers = (4, 6, 8)

    @classmethod
    def node_counts(cls, axis, levels):
        return 8 * 2.0**levels + 1

    @cached_property
    def nodes(self):
        return np.linspace(self.axis.low, self.axis.high, 8 * 2**self.level + 1)

    @cached_property
    def pieces(self):
        count, h = len(self.nodes) - 1, self.nodes[1] - self.nodes[0]
        stencil = {-2: 1, -1: -8, 1: 8, 2: -1}
        slopes = sum(weight * np.roll(np.eye(count), k, 1) for k, weight in stencil.items())
        return Pieces(np.arange(count)[None], np.full((1, count), h), slopes[None] / (12 * h))


class FourthOrderPDE(sgct.PDE):
    basis = FourthOrder


def test_it_converges_at_its_order_and_its_bar_holds():
    ring = FourthOrderPDE(
        domain={"x": [0, "2*pi"]}, equation="u - u_xx = cos(2*x)", boundary="periodic"
    )
    found = sgct.run_study(problem=ring, probes={"p": [1.0]}, tolerance=1e-8).isel(level=-1)
    assert abs(found.best_value.item() - math.cos(2) / 5) <= found.error_bar.item() <= 1e-8
    scheme, grid = {"space": "elements"}, {"type": "full", "max_level": 4}
    plain = sgct.run_study(problem=ring, probes={"p": [0.0]}, scheme=scheme, grid=grid).value
    errors = plain.values[-2:, 0] - 1 / 5
    assert math.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.05)
