"""No name that the results use is left for an output."""

import pytest

import sgct
from sgct.analyse.headline import written_answers
from sgct.analyse.quantities import at_last_time
from sgct.notebook import read_study, run_case

ROD = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": 0, "initial": "sin(pi*x)"}
SYSTEM = ROD | {"unknowns": ["u", "v"], "equation": ["u_t = u_xx", "v_t = v_xx"], "end_time": 0.1}
STUDIES = [
    {
        "problem": ROD | {"equation": "u_t = k*u_xx"},
        "uncertain": {"k": {"uniform": [1, 2]}},
        "times": [0.05, 0.1],
        "field": True,
        "integral": True,
        "derivatives": ["u_x"],
        "tolerance": 0.01,
    },
    {
        "problem": SYSTEM | {"exact": "sin(pi*x)*exp(-pi^2*t)"},
        "grid": {"type": "adaptive", "tolerance": 0.1},
        "fault_tolerant": True,
        "cases": [{"end_time": 0.1}],
    },
]


@pytest.mark.parametrize("study", STUDIES)
def test_every_name_that_is_written_is_refused_as_an_output(study):
    summary = sgct.run_study(study)
    names = {*summary.variables, *at_last_time(summary).variables}
    names |= {
        *written_answers(summary, {}).variables,
        *run_case(read_study(study).cases[0]).variables,
    }
    assert {"answer", "best_value", "levels"} <= names
    for name in names:
        with pytest.raises(sgct.InputError, match=f"outputs.{name}: the results already use"):
            read_study(study | {"outputs": {name: "u"}})


def test_a_history_keeps_its_name_from_a_swept_key():
    study = {"problem": ROD | {"equation": "u_t = answer_time*u_xx"}, "times": [1], "tolerance": 1}
    with pytest.raises(sgct.InputError, match="answer_time"):
        read_study(study | {"sweep": {"answer_time": [1, 2]}})
