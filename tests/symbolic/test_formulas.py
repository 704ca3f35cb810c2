"""Formulas as people type them."""

import ast
import math
import random
import subprocess
import sys
import warnings

import pytest

from sgct.config.keys import check_keys
from sgct.config.study_reader import StudyReader
from sgct.errors import InputError
from sgct.grids.axis import Axis, plain_axes
from sgct.problems.external.black_box import BlackBox
from sgct.symbolic import spelling
from sgct.symbolic.expression import Expression, is_free_name
from sgct.symbolic.formula import as_term
from sgct.symbolic.overflow import overflow_mistakes


def value(formula, **parameters):
    return float(Expression(formula, ["x", "x1"], parameters).evaluate(x=0.5, x1=3.0))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ln(x)", math.log(0.5)),
        ("erfc(10)", math.erfc(10)),
        ("sech(x) + csch(x)", 1 / math.cosh(0.5) + 1 / math.sinh(0.5)),
        ("coth(x) * cot(x)", 1 / math.tanh(0.5) / math.tan(0.5)),
        ("sec(x) - csc(x)", 1 / math.cos(0.5) - 1 / math.sin(0.5)),
        ("heaviside(0) + 2*heaviside(x) + 4*step(-x)", 2.5),
        ("normcdf(-10)", 7.619853024160527e-24),
        ("normpdf(x - 1.5)", 0.24197072451914337),
        ("asinh(x) + acosh(x1) + arctanh(x)", math.asinh(0.5) + math.acosh(3) + math.atanh(0.5)),
        ("atan2(1, -1)", 0.75 * math.pi),
        ("pow(x + 1, x1 - 1)", 2.25),
        ("expm1(1e-20) + log1p(1e-20)", 2e-20),
        ("2·π − x₁² ÷ 3", 2 * math.pi - 3),
        ("−x⁻² × 10¹²", -4e12),
        ("√(x₁\u00a0+\u20091) + √4 + √x₁", 4 + math.sqrt(3)),
        ("(x ≤ 1) + (x ≥ 1) + (x ≠ 1)", 2),
    ],
)
def test_functions_and_signs(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-12, abs=0)
    assert value(Expression(formula, ["x", "x1"]).canonical) == value(formula)


def test_scipy_waits_until_it_is_needed():
    code = (
        "import sys; from sgct.symbolic.expression import Expression;"
        "Expression('erfc(x) + normcdf(x)', ['x']); Expression('normpdf(1) + step(1)').constant;"
        "assert 'scipy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["ln", "erfc", "sech", "gamma", "delta", "e", "step", "π", "a"])
def test_a_parameter_keeps_its_name(name):
    assert is_free_name(name)
    assert value(f"{name} + ln(1) + erfc(0) + sech(0)", **{name: 7}) == 9


@pytest.mark.parametrize("name", ["sin", "pi", "t", "x1", "x₁", "if", "a b", "a²", " a", ""])
def test_names_that_are_not_free(name):
    assert not is_free_name(name)


@pytest.mark.parametrize(
    "twins",
    [("σ", "sigma"), ("λ", "lambda"), ("\u00b5", "\u03bc"), ("\u00b5", "mu"), ("ν₁", "nu1")],
)
def test_greek_twins(twins):
    for typed in twins:
        for declared in twins:
            assert is_free_name(declared)
            assert value(f"2*{typed}", **{declared: 4}) == 8
            assert Expression(f"2*{typed}", [declared]).evaluate(**{declared: 4}) == 8


def test_twins_that_are_both_declared_stay_apart():
    assert value("σ - sigma", σ=3, sigma=1) == 2
    assert spelling.resolve("κ", ["k"]) is None


def test_a_parsed_tree_is_left_alone():
    tree = spelling.parse("ln(a*x) + lambda^2", "equation")
    before = ast.dump(tree)
    assert Expression(tree, ["x"], {"a": 2, "λ": 3}).evaluate(x=0.5) == 9
    assert ast.dump(tree) == before
    with pytest.raises(InputError, match="equation: in 'as typed': unknown name 'a'"):
        Expression(tree, ["x"], {}, "equation", text="as typed")


HINTS = {
    "leave out the module": ["np.sin(x)", "math.pi", "numpy.exp(x)"],
    "a product needs a *": ["2(x + 1)", "2x", "(a)(x)", "x a", "2 pi", "a(x+1)", "2π", "a√x"],
    "write 'and'": ["(x > 0) & (x < 1)", "x && a"],
    "write 'or'": ["(x > 0) | (x < 1)", "x || a", "x || a || x", "x | a | x"],
    "write 'not'": ["!x", "~(x > 0)", "x and !a"],
    "where(condition, a, b)": ["x if a else 1", "1if x else 2", "x > 0 ? 1 : 2"],
    "as in sin(x)": ["sin x", "sin -x", "sin²(x)", "sin^2(x)"],
    "abs(x)": ["|x|", "1 - |x - 1|", "2|x| + 1"],
    "round brackets": ["[x]", "2*[x + 1]", "sin[x]", "e^{x}"],
    "with a point": ["0,5", "0,05*x", "sin(0,5)"],
    "5/100": ["5%", "5% + x"],
    "compare with ==": ["x = 1", "where(x = 1, 2, 3)", "sin(x=1)"],
    "never closed": ["sin(x", "max(0,5"],
    "closes no bracket": ["x)", ")x("],
    "brackets after the root": ["√x²"],
    "argument(s)": ["pow(x)", "atan2(x, 1, 2)", "ln(x, 2)", "min(x)"],
    "expression: in": ["x\0", r"'\d'", "9" * 400, "+".join("x" * 300), "x is 1", "sin(*x)", "True"],
}


@pytest.mark.parametrize(("hint", "formulas"), HINTS.items())
def test_each_slip_has_its_cure(hint, formulas):
    for formula in formulas:
        with warnings.catch_warnings(record=True) as leaked, pytest.raises(InputError) as error:
            warnings.simplefilter("always")
            value(formula, a=2)
        assert hint in str(error.value), formula
        assert not leaked


def spelt_twice(draw, depth):
    """One random formula, in plain signs and in typographic ones."""
    if depth == 0:
        return draw.choice([("x1", "x₁"), ("pi", "π"), ("sigma", "σ"), ("lambda", "λ"), ("2", "2")])
    forms = [
        ("{} - {}", "{}\u00a0−\u2009{}"),
        ("({}) - ({})", "({})–({})"),
        ("{}*{}", "{}·{}"),
        ("({})*{}", "({}) × {}"),
        ("{}/(1 + ({})^2)", "{} ÷ (1 + ({})²)"),
        ("sqrt(abs({})) + {}", "√(abs({})) + {}"),
        ("log(2 + sin({})) + ({})^3", "ln(2 + sin({})) + pow({}, 3)"),
        ("({} <= {})", "({} ≤ {})"),
    ]
    parts = zip(draw.choice(forms), *(spelt_twice(draw, depth - 1) for _ in "ab"), strict=True)
    return tuple(form.format(left, right) for form, left, right in parts)


def test_respelt_formulas_are_equal():
    draw, parameters = random.Random(1), {"sigma": -0.3, "λ": 1.5}
    for _ in range(100):
        plain, typed = spelt_twice(draw, draw.randint(1, 3))
        assert value(typed, **parameters) == value(plain, **parameters), typed
        assert spelling.tidied(spelling.tidied(typed)) == spelling.tidied(typed)


def read(folder, problem, **keys):
    reader = StudyReader("s", {"problem": problem, "grid": {"max_level": 3}, **keys}, folder, "")
    return reader.read(), dict(reader.mistakes)


BASKET = {"type": "basket_option", "spots": [100], "volatilities": "sqrt(0.04)", "strike": "10^2"}


def test_a_number_may_be_a_constant_formula(tmp_path):
    study, mistakes = read(tmp_path, {**BASKET, "maturity": "30/365"}, grid={"max_level": "2^2"})
    assert not mistakes
    assert (study.cases[0].problem.maturity, study.cases[0].grid.max_level) == (30 / 365, 4)

    problem = {"type": "linear_pde", "domain": [[0, "2*pi"]], "diffusion": "a", "reaction": "b"}
    study, mistakes = read(
        tmp_path,
        {**problem, "parameters": {"a": "1/3"}},
        sweep={"parameters.b": ["1/4", 1], "source": ["1/3", "x1"]},
        probes={"p": ["π/2"], "middle": "centre"},
        grid=None,
        tolerance="1e-3/2",
    )
    assert not mistakes
    case = study.cases[0]
    assert study.sweep == {"b": [0.25, 1.0], "source": ["1/3", "x1"]}
    assert (case.problem.parameters["a"], case.grid.tolerance) == (1 / 3, 5e-4)
    assert case.probes == {"p": (math.pi / 2,), "middle": (math.pi,)}


@pytest.mark.parametrize("text", ["1/0", "log(-1)", "30/", "x1", "2025-12-20", "12/20/2025"])
def test_other_text_is_no_number(tmp_path, text):
    _, mistakes = read(tmp_path, {**BASKET, "maturity": text})
    assert mistakes == {"problem.maturity": f"expected number, not {text!r}"}


def test_a_fraction_is_no_whole_number(tmp_path):
    _, mistakes = read(tmp_path, {**BASKET, "maturity": 1}, grid={"max_level": "7/2"})
    assert mistakes == {"grid.max_level": "expected whole number, not '7/2'"}


def test_a_black_box_keeps_its_text():
    parameters = {"a": "1/3", "b": "2024-01-02", "c": "e"}
    keys = check_keys(BlackBox, {"domain": [[0, "1/2"]], "parameters": parameters}, "", [])
    assert keys == {"domain": [[0, 0.5]], "parameters": parameters}


def overflows(formula, face=None, axes=None):
    term = as_term(Expression(formula, ["x1", "x2", "t"]).tree, ["x1", "x2"])
    return list(overflow_mistakes("exact", term, axes or plain_axes([(0, 1)] * 2), 2.0, face))


@pytest.mark.parametrize(
    ("formula", "part"),
    [
        ("(exp(1e4*x1) - 1)/(exp(1e4) - 1)", "exp(10000*x1) overflows at x1 = 0.5, x2 = 0.5,"),
        ("sinh(712*x2)", "sinh(712*x2)"),
        ("10^(200*t)", "t = "),
        ("exp(400*x1)*exp(400*x2)", "exp(400*x1)*exp(400*x2)"),
        ("log(1/(1 + exp(1e4*x1)))", "exp(10000*x1)"),
        ("log(x1 - 0.6) + exp(1e3*x2)", "exp(1000*x2)"),
    ],
)
def test_overflow_is_a_mistake(formula, part):
    [(key, text)] = overflows(formula)
    assert key == "exact" and part in text and "divide top and bottom" in text


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "1/(1 + exp(1e4*x1))",
        "where(x1 < 0.01, exp(1e4*x1), 1)",
        "where(x1 < 2, log(-x1), exp(1e4*x1))",
        "log(-x1) + sech(1e4*x1)",
        "1/(x1 - x1) + exp(1/(x2 - x2))",
        "atanh(x1/x1)",
    ],
)
def test_harmless_overflow_and_other_faults_are_not(formula):
    assert not overflows(formula)


def test_overflow_on_a_face():
    axes = [Axis("S", 0, 1), Axis("v", 0, 1)]
    assert not overflows("exp(1e4*x1)", (0, -1), axes)
    assert "exp(10000*S) overflows at S = 1," in overflows("exp(1e4*x1)", (0, 1), axes)[0][1]
