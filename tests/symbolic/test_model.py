"""A model is parsed once, and its parameters get their values later."""

import pytest

import sgct
from sgct.symbolic import model, reader, trees
from tests.studies import final

ROD = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-k*u_xx = q", "boundary": 0}


@pytest.mark.parametrize(
    "keys", [{"sweep": {"k": [1, 2, 4]}}, {"uncertain": {"k": {"uniform": [1, 2]}}}]
)
def test_a_study_parses_its_equation_once(monkeypatch, keys):
    model._parsed.cache_clear()
    read, texts = reader.Reader.equation, []
    monkeypatch.setattr(reader.Reader, "equation", lambda *a: texts.append(a[1]) or read(*a))
    sgct.run_study(problem=ROD | {"parameters": {"q": 8}}, tolerance=1e-4, **keys)
    assert texts == [ROD["equation"]]


def test_a_parameter_may_be_a_formula_of_others():
    problem = ROD | {"parameters": {"q": "power/area", "area": "pi*r^2/pi", "k": 1, "power": 8}}
    answer = final(problem=problem, sweep={"r": [1, 2]}, outputs={"w": "area*u"}, tolerance=1e-8)
    assert answer.best_value.values == pytest.approx([1, 0.25])
    assert answer.w.values == pytest.approx([1, 1])


def test_parameters_that_define_each_other_are_refused():
    with pytest.raises(sgct.InputError, match=r"parameters\.k: .*each other: k, q"):
        final(problem=ROD | {"parameters": {"k": "2*q", "q": "k"}}, tolerance=1e-3)


def test_a_value_of_zero_drops_its_term():
    keys = {"domain": {"x": [0, 1]}, "equation": "-u_xx + c*u^2 = delta(a*x - 1)", "boundary": 0}
    linear, other = (sgct.PDE(**keys, parameters={"c": c, "a": 4}).model for c in (0, 1))
    assert (linear.is_nonlinear, other.is_nonlinear) == (False, True)
    assert linear.deltas == (("x", 0.25),)
    assert "0.25*delta" in trees.readable(linear.equations.rates[0])
