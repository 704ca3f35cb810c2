"""The principles of the bar of a spectral ladder, on made-up surpluses."""

import math

import numpy as np

from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.ladder import Rungs, estimate_ladder

MODEL = ErrorModel((DirectionModel("x", ()),), (0,))


def estimate(errors, tails):
    values, none = 1 + np.reshape(errors, (-1, 1, 1)), np.zeros(1)
    rungs = Rungs(
        4 + 2.0 * np.arange(len(values)),
        values,
        np.reshape(tails, (-1, 1, 1)),
        none + 0.01,
        none,
        none,
        none,
        [0],
    )
    return estimate_ladder(rungs, MODEL)[0]


def test_a_geometric_ladder_has_a_bar_of_about_its_last_surplus():
    errors = 1e-2 * (-0.05) ** np.arange(4)
    assert abs(errors[-1]) < estimate(errors, abs(errors)).bar < 3 * abs(errors[-2])


def test_a_surplus_that_vanishes_by_chance_is_not_believed():
    assert estimate([1e-2, 1e-3, 1e-3], [1e-2, 2e-3, 4e-4]).bar > 1e-3


def test_algebraic_convergence_is_summed():
    for power in (0.3, 1, 3):
        errors = np.array([4, 6, 8.0]) ** -power
        assert errors[-1] < estimate(errors, errors / 10).bar < math.inf


def test_too_few_grids_and_surpluses_that_do_not_fall_have_no_bar():
    assert "too few" in estimate([1e-3, 1e-6], [1e-3, 1e-6]).reason
    assert "do not fall" in estimate([1e-3, -1e-3, 1e-3, -1e-3], [1e-3] * 4).reason
