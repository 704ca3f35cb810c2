"""Merging error models keeps every caution."""

from dataclasses import fields, replace

import numpy as np
import pytest

from sgct.estimate.error_model import (
    EVEN,
    DirectionModel,
    ErrorModel,
    Feature,
    FixedError,
    Singularity,
    UnknownScale,
)

TRUSTING = DirectionModel("x", EVEN, is_parameter=True, stated_order=2)
DIRECTION_CAUTIONS = {
    "expansions": (),
    "assumed_ratio": 0.5,
    "least_depth": 4,
    "least_depth_if_zero": 6,
    "may_hide_jumps": True,
    "has_resting_kink": True,
    "first_start": 2,
    "first_level": 5,
    "fastest_ratio": 0.25,
    "plain_ratio": 0.5,
    "rounding": 1e-17,
    "is_parameter": False,
    "shows_late": True,
    "stated_order": 0.0,
}
PLAIN = ErrorModel((TRUSTING,), (1,))
MODEL_CAUTIONS = {
    "directions": (replace(TRUSTING, least_depth=4),),
    "coarsest_levels": (3,),
    "features": [Feature("a peak", (5,))],
    "fixed_errors": [FixedError(np.ones_like, "the box is narrow")],
    "has_corners": True,
    "singularities": [Singularity({0: 0.5}, 0.5)],
    "needs_full_grids": True,
    "data_error": 1e-9,
    "step_error": 1e-9,
    "unknown_scales": (UnknownScale(1.0, 2.0),),
}


def test_every_field_is_tested():
    others = "objection", "step_name", "tolerances"  # which are no cautions
    assert {one.name for one in fields(DirectionModel)} == {"name", *DIRECTION_CAUTIONS}
    assert {one.name for one in fields(ErrorModel)} == {*others, *MODEL_CAUTIONS}


@pytest.mark.parametrize(
    ("plain", "name", "caution"),
    [(TRUSTING, *item) for item in DIRECTION_CAUTIONS.items()]
    + [(PLAIN, *item) for item in MODEL_CAUTIONS.items()],
)
def test_a_caution_of_either_model_is_kept(plain, name, caution):
    cautious = replace(plain, **{name: caution})
    assert plain.merged(cautious) == cautious.merged(plain) == cautious


def test_an_objection_of_either_model_is_kept():
    objecting = replace(PLAIN, objection=lambda levels: "no")
    for merged in (PLAIN.merged(objecting), objecting.merged(PLAIN)):
        assert merged.objection(np.zeros((1, 1))) == "no"


def test_added_directions_are_hidden_from_what_concerns_the_mesh():
    model = replace(PLAIN, features=[Feature("a peak", (5,))], objection=lambda rows: str(rows))
    extended = model.extended([DirectionModel("a", (), is_parameter=True)])
    assert extended.features == [Feature("a peak", (5, 0))]
    assert extended.objection(np.array([[2, 7]])) == "[[2]]"


def test_full_grids_have_the_cautions_of_all_directions():
    stiff = DirectionModel("y", EVEN, first_start=2, fastest_ratio=1 / 8, rounding=1.0)
    model = ErrorModel((TRUSTING, stiff), (1, 2), [Feature("a peak", (4, 3))])
    diagonal = model.along_diagonal(np.array([[1, 2], [2, 3], [3, 4]]))
    assert diagonal.directions == (replace(stiff, name="all directions", rounding=16.0),)
    assert diagonal.features == [Feature("a peak", (3,))]
