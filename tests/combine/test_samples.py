"""Responses that Gauss rules miss, which samples expose and then integrate."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import sgct

SAMPLING, UNRESOLVED = "sampling of the parameters", "unresolved response to the parameters"
SQUARE = {name: {"uniform": [0, 1]} for name in "ab"}


def final(**study):
    return sgct.run_study(study).isel(level=-1, probe=0)


def of_function(function, **study):
    """Study a solver whose error is of second order, and in proportion to the response."""

    def solver(grid, a, b=0.0):
        return function(a, b) * (1 + 4.0 ** -grid.levels[0])

    return final(problem={"type": "python", "solver": solver, "domain": [[0, 1]]}, **study)


def assert_covered(answer, mean, square, most):
    assert abs(answer.best_value - mean) <= answer.error_bar <= most
    assert abs(answer["std"] - math.sqrt(square - mean**2)) <= answer.std_error_bar < math.inf


def test_an_event_of_two_parameters_is_integrated_by_samples():
    normals, chance = {name: {"normal": [0, 1]} for name in "ab"}, norm.sf(1.1) ** 2
    answer = of_function(lambda a, b: float(min(a, b) > 1.1), uncertain=normals, tolerance=0.03)
    assert_covered(answer, chance, chance, 0.03)
    assert answer.stop_reason == "tolerance" and answer.sobol_first.isnull().all()
    assert answer.error_budget.sel(source=SAMPLING) > answer.error_bar / 2


@pytest.mark.parametrize("most_solves", [400, 50_000])
@pytest.mark.filterwarnings("ignore:The")
def test_an_event_widens_the_bar_if_it_is_small_or_sampling_is_too_dear(most_solves):
    answer = of_function(
        lambda a, b: a + 0.05 * (min(a, b) > 0.8),
        uncertain=SQUARE,
        tolerance=0.05 if most_solves > 400 else 1e-4,
        budget={"max_solves": most_solves},
    )
    assert_covered(answer, 0.5 + 0.05 * 0.04, 1 / 3 + 0.04 * (0.09 + 0.05**2), 0.05)
    assert answer.error_budget.sel(source=UNRESOLVED) > 0 and answer.n_solves <= most_solves


def test_a_window_between_the_nodes_of_one_parameter():
    uncertain = {"a": SQUARE["a"]}
    answer = of_function(lambda a, b: float(0.53 < a < 0.6), uncertain=uncertain, tolerance=0.02)
    assert_covered(answer, 0.07, 0.07, 0.02)


@pytest.mark.slow
def test_a_smooth_effect_of_five_parameters_is_left_to_gauss_rules():
    uncertain = {name: {"uniform": [-1, 1]} for name in "abcde"}
    problem = {"type": "python", "domain": [[0, 1]]}
    problem["solver"] = lambda grid, a, b, c, d, e: 1 + a * b * c * d * e
    answer = final(problem=problem, uncertain=uncertain, tolerance=1e-6)
    assert_covered(answer, 1, 1 + 3**-5, 1e-6)


def test_a_smooth_response_passes_the_test():
    answer = of_function(lambda a, b: math.exp(a * b), uncertain=SQUARE, tolerance=1e-7)
    mean, square = (sum(n**k / (k + 1) / math.factorial(k + 1) for k in range(30)) for n in (1, 2))
    assert_covered(answer, mean, square, 1e-7)
    assert not {SAMPLING, UNRESOLVED} & set(answer.source.values)


@pytest.mark.slow
def test_samples_give_histories_outputs_and_fields():
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "u_t = 0.1*u_xx", "boundary": 0}
    problem["initial"] = "(1 + where(abs(a - 0.56) < 0.02, 1, 0))*sin(pi*x)"
    asked = {"times": [0.5, 1], "outputs": {"square": "u^2"}, "field": {"x": [0.25, 0.5]}}
    found = final(problem=problem, uncertain={"a": SQUARE["a"]}, tolerance=0.2, **asked)
    decay = np.exp(-0.1 * np.pi**2 * found.time)
    for value, bar, truth in [
        (found.best_value, found.error_bar, 1.04 * decay),
        (found["std"], found.std_error_bar, math.sqrt(0.04 * 0.96) * decay),
        (found.square, found.square_error_bar, 1.12 * decay**2),
        (found.field, found.field_error_bar, 1.04 * decay * np.sin(np.pi * found.x)),
    ]:
        assert (abs(value - truth) <= bar).all() and (bar <= 0.2).all()
    assert SAMPLING in found.source
