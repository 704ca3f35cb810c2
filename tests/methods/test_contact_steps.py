"""The compiled loop over an obstacle's steps, against the same steps in Python."""

import numpy as np
import pytest
from ruamel.yaml import YAML

import sgct
from sgct.methods.algorithms import contact_steps, hundsdorfer_verwer
from tests.references import ROOT


@pytest.mark.parametrize(("name", "levels"), [("american_put", (9, 6)), ("heston_put", (6, 4, 4))])
def test_it_gives_the_same_solution(name, levels, monkeypatch):
    keys = YAML(typ="safe").load(ROOT / "config/examples/early_exercise.yaml")["studies"][name]
    problem = sgct.PDE(**{key: part for key, part in keys["problem"].items() if key != "type"})
    take, counts = contact_steps.ContactSteps.take, []

    def counted(self, count, *state):
        counts.append(count)
        return take(self, count, *state)

    monkeypatch.setattr(contact_steps.ContactSteps, "take", counted)
    compiled = problem.solve(levels).values
    assert sum(counts) > problem.step_count(levels) / 2
    monkeypatch.setattr(hundsdorfer_verwer, "_compiled_steps", lambda *_: 0)
    np.testing.assert_allclose(compiled, problem.solve(levels).values, rtol=0, atol=1e-11)
