"""What the error bar adds for each kind of output, on made-up values."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel, FixedError, Singularity
from sgct.estimate.fixed_errors import FixedBound, fixed_bounds
from sgct.estimate.outputs import (
    OutputModel,
    SolvedGrids,
    estimate_outputs,
    estimate_solver_outputs,
)
from sgct.estimate.surroundings import for_output
from sgct.estimate.uncertainty import estimate_deviations
from sgct.grids.axis import plain_axes
from sgct.symbolic.output import IntegralOutput, PartialDerivative, PointOutput

AXES = plain_axes(((0.0, 2.0),))
ERROR_MODEL = ErrorModel((DirectionModel("x", ()),), (0,))
GRIDS = SolvedGrids(np.arange(6)[:, None], np.ones(6))
VALUES = 1 + 0.01 * 4.0 ** -np.arange(6)


def at(x, order=0):
    return PointOutput(name="u", meaning="", expression=PartialDerivative((order,)), point=(x,))


MODEL = OutputModel(at(1.0), AXES, ERROR_MODEL, FixedBound())


def fixed_error(size):
    return FixedError(lambda points: np.full(len(points), size), "widen the box", "truncation")


def test_a_fixed_error_is_scaled_to_each_output():
    integral = IntegralOutput(name="integral", meaning="", expression=PartialDerivative((0,)))
    bounds = fixed_bounds([fixed_error(1e-3)], AXES, [at(1.0), at(1.0, 1), integral])
    expected = [1e-3, 1e-3 * constants.STEEPEST_FIXED_ERROR / 2, 2e-3]
    assert [bound.total for bound in bounds] == pytest.approx(expected)


def test_a_fixed_error_is_a_part_of_the_bar_under_its_name():
    (fixed,) = fixed_bounds([fixed_error(1e-3)], AXES, [MODEL.output])
    found = estimate_outputs([replace(MODEL, fixed=fixed)], GRIDS, VALUES[:, None])[0]
    assert found.parts == {
        **estimate_outputs([MODEL], GRIDS, VALUES[:, None])[0].parts,
        "truncation": 1e-3,
    }
    assert 1e-3 < found.bar < 2e-3


def test_an_infinite_fixed_error_gives_its_reason():
    (fixed,) = fixed_bounds([fixed_error(math.inf)], AXES, [MODEL.output])
    found = estimate_outputs([replace(MODEL, fixed=fixed)], GRIDS, VALUES[:, None])[0]
    assert (found.bar, found.reason) == (math.inf, "widen the box")


def test_a_probe_beside_a_jump_needs_cells_smaller_than_its_distance():
    model = replace(ERROR_MODEL, has_corners=True, singularities=[Singularity({0: 0.3}, 0.5)])
    beside = for_output(model, AXES, at(0.62))
    assert max(feature.levels for feature in beside.features) == (7,)
    assert beside.directions[0].assumed_ratio == 0
    assert for_output(model, AXES, at(0.6)).directions[0].assumed_ratio == 0.5


def test_a_deviation_has_a_bar_that_covers_its_error():
    (found,) = estimate_deviations([MODEL], GRIDS, np.ones((6, 1)), 4 * VALUES[:, None])
    assert 0 < abs(found.value - 2) <= found.bar < 1e-4


def test_a_deviation_within_rounding_is_zero():
    assert (
        estimate_deviations([MODEL], GRIDS, VALUES[:, None], np.full((6, 1), 1e-32))[0].value == 0
    )


@pytest.mark.parametrize(("size", "is_finite"), [(1e-4, True), (0.1, False)])
def test_a_solvers_own_output_may_wander_only_a_little(size, is_finite):
    values = 1 + size * np.arange(6.0)[:, None]
    (found,) = estimate_solver_outputs(ERROR_MODEL, GRIDS, values, FixedBound(), 1.0)
    assert found.bar == (pytest.approx(constants.SAFETY * 2 * size) if is_finite else math.inf)
