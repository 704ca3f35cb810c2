"""Best values, their error bars, and refinement to a tolerance."""

import math
import warnings

import numpy as np
import pytest

import sgct
from sgct.digits import with_bar
from tests.studies import black_scholes_call, cube, final, sines

TORSION = 0.07367135328151381
SQUARE = {"type": "linear_pde", "domain": [[0, 1], [0, 1]], "diffusion": 1}


def black_box(function, size):
    return sgct.PythonSolver(domain=[[0, 1]] * size, solver=function)


@pytest.mark.parametrize(
    ("dimension", "level", "gain"), [(3, 11, 5000), pytest.param(8, 15, 30, marks=pytest.mark.slow)]
)
def test_extrapolation_gains_on_the_gaussian(dimension, level, gain):
    answer = final(problem=sgct.GaussianPoisson(dimension=dimension), grid={"max_level": level})
    assert abs(answer.error / answer.best_error) >= gain
    assert abs(answer.best_error) <= answer.error_bar <= 20 * abs(answer.best_error)


@pytest.mark.parametrize("orders", [(1, 2), (2, 4), (4, 1), (1.5, 2), (0.5, 2)])
def test_the_data_decide_each_directions_order(orders):
    def solver(grid):
        return math.prod(
            1 + h**p + h ** (2 * p) / 3 for h, p in zip(grid.spacing, orders, strict=True)
        )

    answer = final(problem=black_box(solver, 2), grid={"max_level": 12})
    assert abs(answer.best_value - 1) <= min(answer.error_bar, abs(answer.value - 1) / 20)
    assert np.isfinite(answer.error_bar)


NARROW = "exp(-((x1 - 0.5)^2 + (x2 - 0.5)^2)/2e-4)/(2e-4*pi)"
FOKKER_PLANCK = {
    "type": "linear_pde",
    "domain": [[-5, 5]] * 4,
    "diffusion": 1,
    "velocity": ["-x1", "-x2", "-x3", "-x4"],
    "reaction": -4,
    "initial": "exp(-(x1^2 + x2^2 + x3^2 + x4^2))/pi^2",
    "end_time": 1,
}
ONCE_CALLED_ASYMPTOTIC = [
    (FOKKER_PLANCK, {"max_level": 11}, 0.5, 0.0291406, ""),
    (
        SQUARE | {"source": 1},
        {"max_level": 9, "min_levels": 1, "weights": [1, 5]},
        0.5,
        TORSION,
        "x2",
    ),
    (SQUARE | {"source": 1}, {"type": "explicit", "levels": [[10, 1], [2, 3]]}, 0.5, TORSION, ""),
    (SQUARE | {"source": NARROW}, {"max_level": 9}, 0.25, 0.070137, ""),
    (
        SQUARE | {"exact": "-log(sqrt((x1 - 0.3)^2 + (x2 - 0.3)^2))/(2*pi)"},
        {"max_level": 10},
        0.25,
        0.42163,
        "`",
    ),
    (
        SQUARE | {"domain": [[0, 1]], "exact": "sqrt((x1 - 0.3)^2)"},
        {"max_level": 8},
        0.5,
        0.2,
        "`exact`",
    ),
    (
        cube(4, diffusion=0.1, exact="exp(-t)*(x1 + x2 + x3 + x4)"),
        {"max_level": 7, "min_levels": 1, "interaction_order": 1},
        0.5,
        2 / math.e,
        "interaction_order",
    ),
    (SQUARE | {"source": "1 + 1e3*sin(32*pi*x1)"}, {"max_level": 5}, 0.51, math.nan, "`source`"),
]


@pytest.mark.parametrize(("problem", "grid", "at", "truth", "cause"), ONCE_CALLED_ASYMPTOTIC)
def test_a_wrong_value_has_a_bar_that_covers_it_or_a_reason(problem, grid, at, truth, cause):
    point = 0 if problem is FOKKER_PLANCK else at
    answer = final(problem=problem, grid=grid, probes={"p": point})
    assert answer.verdict == "not yet asymptotic"
    if np.isinf(answer.error_bar):
        assert cause in answer.error_bar_reason.item() in answer.warned
    else:
        assert abs(answer.best_value - truth) <= answer.error_bar


@pytest.mark.parametrize(("volatility", "strike"), [(5, 100), (6, 100), (0.2, 250), (0.2, 30)])
def test_extreme_calls(volatility, strike):
    keys = {"spots": 100, "strike": strike, "maturity": 1, "option": "call"}
    problem = sgct.BasketOption(volatilities=volatility, **keys)
    answer = final(problem=problem, grid={"max_level": 4})
    truth = black_scholes_call(100, strike, 0, 0, volatility, 1)
    assert abs(answer.best_value - truth) <= answer.error_bar <= 1e-3 * truth
    assert answer.value == pytest.approx(truth, rel=5e-3)
    assert ("write 0.0" in answer.warned) == (volatility > 1)
    with warnings.catch_warnings(action="ignore"):
        assert sgct.solve_sparse(problem, sgct.sparse_set(1, 4, 6))([0]) == pytest.approx(
            answer.value
        )


def test_fixed_errors_are_in_the_bar():
    stepped = cube(2, diffusion=0.1, initial=sines(2), scheme=sgct.Scheme(steps=100))
    narrow = sgct.BasketOption(spots=100, volatilities=0.3, strike=100, maturity=1, width=2)
    truths = math.exp(-0.2 * math.pi**2), black_scholes_call(100, 100, 0, 0, 0.3, 1)
    for problem, truth, key in zip((stepped, narrow), truths, ("steps", "width"), strict=True):
        answer = final(problem=problem, tolerance=1e-7)
        assert 1e-4 < abs(answer.best_value - truth) <= answer.error_bar < 0.1 * truth
        assert answer.stop_reason == "stalled"
        assert key in answer.warned


@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_solver_stalls_with_a_bar_that_holds(seed):
    def solver(grid):
        noise = np.random.default_rng([seed, *grid.levels]).normal()
        return math.prod(1 + h**2 for h in grid.spacing) + 1e-7 * noise

    answer = final(problem=black_box(solver, 1 + seed % 2), tolerance=1e-10)
    assert answer.stop_reason != "tolerance"
    assert "tolerance was not met" in answer.warned
    assert abs(answer.best_value - 1) <= answer.error_bar <= 1e-4


def test_a_singular_coarse_grid_is_stepped_over():
    problem = sgct.LinearPDE(domain=[[0, 1]], diffusion=1, reaction=-8, source=1)
    answer = final(problem=problem, tolerance=1e-7)
    assert abs(answer.best_value - (1 / math.cos(math.sqrt(2)) - 1) / 8) <= answer.error_bar <= 1e-7


def test_the_floor_rises_above_grids_that_a_solver_refuses():
    def solver(grid):
        if min(grid.shape) < 9:
            raise ValueError("too coarse")
        return math.prod(1 + h**2 + h**4 for h in grid.spacing)

    answer = final(problem=black_box(solver, 2), tolerance=1e-8)
    assert abs(answer.best_value - 1) <= answer.error_bar <= 1e-8
    with pytest.raises(sgct.SolveError, match="ZeroDivisionError"):
        final(problem=black_box(lambda grid: 1 / 0, 2), tolerance=1e-8)


@pytest.mark.parametrize("budget", [{"max_solves": 80}, {"seconds": 1}])
def test_a_budget_ends_the_refinement(budget):
    answer = final(problem=sgct.GaussianPoisson(dimension=5), tolerance=1e-12, budget=budget)
    assert answer.stop_reason == "budget"
    assert answer.n_solves <= budget.get("max_solves", 2000)
    assert abs(answer.best_error) <= answer.error_bar < 1e-2


def test_derivatives_and_the_integral_between_the_nodes():
    problem = SQUARE | {"source": "3*exp(x1)*sin(2*x2)", "boundary": "exp(x1)*sin(2*x2)"}
    keys = {"probes": {"p": [0.3, 0.77]}, "derivatives": ["u_x2", "u_x1x2"], "integral": True}
    answer = final(problem=problem, relative_tolerance=1e-5, **keys)
    slope = 2 * math.exp(0.3) * math.cos(1.54)
    for name, bar, truth in [
        ("best_value", "error_bar", math.exp(0.3) * math.sin(1.54)),
        ("u_x2", "u_x2_error_bar", slope),
        ("u_x1x2", "u_x1x2_error_bar", slope),
        ("best_integral", "integral_error_bar", math.expm1(1) * (1 - math.cos(2)) / 2),
    ]:
        assert abs(answer[name] - truth) <= answer[bar] <= 1e-5 * truth
    assert answer.final_level <= 4


def test_solve_sparse_warns_of_a_wrong_number():
    keys = {"spots": [100] * 4, "volatilities": 0.25, "strike": 100, "maturity": 1}
    for problem, index_set, words in [
        (sgct.BasketOption(**keys), sgct.sparse_set(4, 3), "no subgrid has an interior node"),
        (sgct.BasketOption(**keys), sgct.sparse_set(4, 5), "do not trust"),
    ]:
        with pytest.warns(UserWarning, match=words):
            sgct.solve_sparse(problem, index_set)
    with warnings.catch_warnings(action="error"):
        sgct.solve_sparse(sgct.GaussianPoisson(dimension=3), sgct.sparse_set(3, 7))


def test_run_study_takes_objects_and_sweeps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = cube(1, diffusion="nu", initial=sines(1), parameters={"nu": 1})
    summary = sgct.run_study(
        problem=problem, grid=sgct.sparse_set(1, 7), sweep={"nu": np.array([0.1, 0.2])}
    )
    np.testing.assert_allclose(
        summary.best_value[:, -1, 0], np.exp(-(np.pi**2) * summary.nu), rtol=1e-9
    )
    assert not list(tmp_path.iterdir())
    with pytest.raises(sgct.InputError, match=r"(?s)tolerence: unknown key.*derivatives: 'u_y'"):
        sgct.run_study(problem=problem, tolerence=1e-3, derivatives=["u_y"])


@pytest.mark.parametrize("seed", range(50))
def test_a_printed_answer_still_covers_its_interval(seed):
    rng = np.random.default_rng(seed)
    value, bar = rng.normal() * 10 ** rng.uniform(-9, 9), 10 ** rng.uniform(-6, 6)
    shown, width = map(float, with_bar(value, bar).split(" ± "))
    assert abs(shown - value) + bar <= width * (1 + 1e-9) + 1e-15 * abs(value)
    assert width <= 2.1 * bar
