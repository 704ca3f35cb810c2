"""Common slips in a `pde` problem get the spelling that works."""

import re

import pytest

import sgct


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        ({"boundary": {"left": 0, "right": 1}}, "{x: [low, high]}"),
        ({"boundary": "du/dn = 0"}, "u_n"),
        ({"equation": "-T_xx = 1"}, "unknowns: [T]"),
        ({"equation": "-u'' = 1"}, "u_xx"),
        ({"equation": "-u_{xx} = 1"}, "u_xx"),
    ],
)
def test_hint(slip, hint):
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = 1", "boundary": 0}
    with pytest.raises(sgct.InputError, match=re.escape(hint)):
        sgct.run_study({"problem": problem | slip, "tolerance": 1e-3})
