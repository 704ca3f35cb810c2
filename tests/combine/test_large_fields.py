"""A field is estimated in blocks, and its memory is counted."""

import tracemalloc

import numpy as np

import sgct
from sgct.notebook import read_study
from sgct.plan.estimates import field_bytes

PLATE = {"type": "pde", "domain": {"x": [0, 1], "y": [0, 1]}, "boundary": "exp(x)*sin(y)"}
PLATE |= {"equation": "laplace(u) = 0"}


def study(count):
    line = {"from": 0, "to": 1, "count": count}
    return {"problem": PLATE, "field": {"x": line, "y": line}, "grid": {"max_level": 9}}


def test_blocks_change_no_number(monkeypatch):
    whole = sgct.run_study(study(40))
    monkeypatch.setattr("sgct.estimate.fields._MOST_VALUES", 900)
    monkeypatch.setattr("sgct.combine.mesh_sampling._LARGEST_DENSE", 10)
    split = sgct.run_study(study(40))
    np.testing.assert_allclose(split.field, whole.field, atol=1e-13)
    np.testing.assert_allclose(split.field_error_bar, whole.field_error_bar, rtol=1e-3)
    assert np.isfinite(whole.field_error_bar).all()


def test_the_memory_is_what_the_plan_says():
    keys = study(1200)
    tracemalloc.start()
    sgct.run_study(keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.3 < peak / field_bytes(read_study(keys).cases) < 1
