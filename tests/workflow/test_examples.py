"""Every file in config/examples/ runs, and its numbers are right."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import sgct
from calibration.corpus.systems import turing_pattern
from calibration.corpus.tables import dupire_call
from sgct.readers.tables import inline_tables
from tests.heston_hull_white import at_the_money_call
from tests.longstaff_schwartz import basket_put
from tests.references import ROOT, basket_price

EXAMPLES = ROOT / "config/examples"


@pytest.fixture
def example(project, request):
    """Runs the example that the test is named after, and gives its studies' summaries."""
    project.config = EXAMPLES / f"{request.node.name.removeprefix('test_')}.yaml"
    project.run()

    def at_centre(study=project.config.stem):
        return project.summary(study).sel(probe="centre")

    at_centre.summary = lambda study=project.config.stem: project.summary(study)
    return at_centre


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in EXAMPLES.glob("*.yaml"))


def test_manufactured(example):
    summary = example()
    assert abs(summary.error[-1]) < 2e-6
    levels = np.arange(6, 11)  # in two dimensions the error is O(n 4^−n)
    order = -np.polyfit(levels, np.log2(abs(summary.error[6:]) / levels), 1)[0]
    assert order == pytest.approx(2, abs=0.05)
    assert summary.integral[-1] == pytest.approx(4 * math.sinh(1) / math.pi, abs=1e-5)


def test_heat_5d(example):
    assert example().value[-1] == pytest.approx(math.exp(-0.1 * math.pi**2), abs=1e-6)


@pytest.mark.slow
def test_basket_sweep(example):
    prices = example().value.isel(level=-1)
    assert prices.sel(strike=100, correlation=0.5) == pytest.approx(basket_price(3), rel=1e-4)
    assert (prices.diff("strike", 2) > 0).all()
    assert (prices.diff("correlation") > 0).all()


def test_python_solver(example):
    # The published maximum of the lower branch of Bratu's problem.
    assert example().value.sel(strength=1)[-1] == pytest.approx(0.078101, abs=5e-6)


def test_external_program(example):
    odd = np.arange(1, 40, 2)
    series = 1 / 8 - 4 / np.pi**3 * np.sum((-1) ** (odd // 2) / (odd**3 * np.cosh(odd * np.pi / 2)))
    assert example().value[-1] == pytest.approx(series, abs=1.5e-5)


@pytest.mark.slow
def test_adaptive(example):
    exact = math.prod(math.expm1(rate) / rate for rate in [3, 2, 0.02, 0.02, 0.01, 0.01])
    adaptive, classical = example().isel(level=-1), example("classical")
    error = abs(adaptive.value - exact).item()
    assert adaptive.stop_reason == "tolerance"
    assert error <= adaptive.error_estimate <= 2e-4
    assert abs(adaptive.best_value - exact) <= adaptive.error_bar <= 2e-4
    affordable = classical.where(classical.n_solves <= 15 * adaptive.n_solves, drop=True)
    assert affordable.sizes["level"] < classical.sizes["level"]
    assert (abs(affordable.value - exact) > error).all()


@pytest.mark.slow
def test_adaptive_basket(example):
    assert example().stop_reason == "tolerance"
    assert example().value[-1] == pytest.approx(basket_price(5), rel=5e-4)


def test_fault_tolerant(example):
    errors = abs(example().value - math.expm1(2) / 2 * math.expm1(1))
    assert example().left_out == "[4, 4] failed"
    assert errors[-1] < errors[-2]


@pytest.mark.slow
def test_twenty_dimensions(example):
    def trapezoid(level):
        return math.expm1(1) * 2.0**-level / (2 * math.tanh(2.0**-level / 2))

    # Each of the 19 terms gets exactly its own two-dimensional sparse grid.
    pair = sum(trapezoid(i) * trapezoid(8 - i) for i in range(1, 8))
    pair -= sum(trapezoid(i) * trapezoid(7 - i) for i in range(1, 7))
    assert example().value[-1] == pytest.approx(19 * pair, abs=1e-10)
    assert example().value[-1] == pytest.approx(19 * math.expm1(1) ** 2, rel=1e-5)


@pytest.mark.slow
def test_index_sets(example):
    assert example("weighted").n_solves[-1] == 25
    assert abs(example("weighted").error[-1]) < 2e-3
    assert abs(example("listed").error[-1]) < 1e-5
    np.testing.assert_equal(example("listed").value.values, example("from_discotec").value.values)


def test_the_heat_equation_of_the_first_release(project):
    problem = {"type": "linear_pde", "domain": [[0, 1]] * 3, "diffusion": "nu", "end_time": 1}
    problem["initial"] = "sin(pi*x1) * sin(pi*x2) * sin(pi*x3)"
    keys = {"sweep": {"nu": [0.01, 0.1]}, "grid": {"max_level": 10}, "batch": True}
    project.configure(heat={"problem": problem, **keys}).run()
    values = project.summary("heat").value.isel(level=-1, probe=0)
    np.testing.assert_allclose(values, np.exp(-3 * np.pi**2 * values.nu), rtol=1e-4)


@pytest.mark.slow
def test_greeks(example):
    answer = example.summary().sel(probe="today").isel(level=-1)
    for name, published in [("u_x1", 0.608341880846395), ("u_x1x1", 0.025609261020380)]:
        assert abs(answer[name] - published) <= answer[f"{name}_error_bar"] <= 1e-5 * published


def assert_meets(summary, expected, relative, trust=0.0):
    """The last answer is within its bar and within `relative`, at each probe."""
    answer = summary.isel(level=-1)
    errors = abs(answer.best_value - np.array(expected))
    assert answer.stop_reason == "tolerance"
    assert np.isfinite(answer.error_bar).all()
    assert (errors <= answer.error_bar + trust).all()
    assert (errors <= relative * np.abs(expected) + trust).all()


@pytest.mark.slow
def test_boundaries(example):
    growth = math.sqrt(0.25 + 0.32)
    bottom = (growth + 0.5) * math.expm1(5 * growth) + 2 * growth
    level = (2 * growth * math.exp((0.5 + growth) * 2.5) / bottom) ** 0.25
    assert_meets(
        example.summary("cir_bond"), level * math.exp(-0.08 * math.expm1(5 * growth) / bottom), 1e-5
    )
    assert_meets(example.summary("two_layers"), 10 / 11, 1e-5)
    zeros = special.jn_zeros(0, 20)
    modes = 8 * special.j0(0.1 * zeros) / (zeros**3 * special.j1(zeros))
    assert_meets(example.summary("disk"), modes @ np.exp(-0.1 * zeros**2), 1e-5)


@pytest.mark.slow
def test_heston(example, project):
    """The values are BENCHOP's."""
    assert_meets(
        example.summary(), [2.302535842814927, 7.379832496149447, 14.974005277144057], 1e-5, 1e-8
    )
    assert_meets(
        example.summary("no_feller"),
        [0.908502728459621, 9.046650119220969, 28.514786399298796],
        1e-5,
        1e-8,
    )
    u = sgct.open_solution(project.results / "heston")
    assert u.sample(S=[100, 110], v=0.0225).values == pytest.approx([7.3798, 14.974], rel=1e-3)
    assert pd.read_csv(project.results / "heston/answers.csv").probe_S.tolist() == [90, 100, 110]
    assert "at v = 0: free" in project.sgct("plan", project.config)


@pytest.mark.slow
def test_barrier_and_sabr(example):
    assert_meets(example.summary("barrier"), 3.294086516281595, 1e-5)
    assert_meets(example.summary("sabr"), 0.193836689413803, 1e-4)


@pytest.mark.slow
def test_heston_hull_white(example):
    assert_meets(example.summary("uncorrelated"), 54.728065308229503, 1e-4)
    # BENCHOP prints 57.41 for this one, which neither sgct nor the Fourier integral confirms.
    assert at_the_money_call(0, 0) == pytest.approx(54.728065308229503, abs=1e-4)
    assert_meets(example.summary("correlated"), at_the_money_call(0.6, -0.7), 2e-4, 1e-4)


@pytest.mark.slow
def test_fokker_planck(example):
    variance = 2 * math.pi - math.pi / math.e**2
    assert_meets(example.summary("four"), variance**-2, 1e-4)
    assert_meets(example.summary("six"), variance**-3, 1e-2)


@pytest.mark.slow
def test_early_exercise(example):
    assert_meets(example.summary("american_put"), 4.820608184813253, 1e-4)
    assert_meets(example.summary("heston_put"), [1.10763, 0.520038, 0.213681], 3e-4, 3e-5)
    assert_meets(example.summary("max_call"), 13.902, 1e-3, 1e-3)
    basket = example.summary("american_basket").isel(level=-1, probe=0)
    value, bar = basket.best_value.item(), basket.error_bar.item()
    low, error = basket_put([0.2, 0.25, 0.3, 0.35, 0.22], correlation=0.5, rate=0.05, dates=50)
    assert bar <= 2e-3 * value
    assert low - 3 * error - bar <= value <= 1.01 * low + 3 * error + bar
    assert basket.delta.size == 5
    assert ((basket.delta > -0.2) & (basket.delta < 0)).all()


@pytest.mark.slow
def test_nonlinear(example):
    assert_meets(example.summary("fisher_kpp"), (1 + math.exp(-5 / 6)) ** -2, 2e-6)
    assert_meets(example.summary("hamilton_jacobi"), -math.log(1.25), 1e-4)


@pytest.mark.slow
def test_quenched_rod(example, project):
    """The reference is the Fourier series."""
    rod = example.summary().isel(level=-1)
    k = xr.DataArray(np.arange(1, 99, 2) * np.pi, dims="mode")
    modes = 4 / k * np.exp(-rod.time * k**2)
    for value, bar, terms in [
        ("best_value", "error_bar", modes * np.sin(k * rod.probe_x)),
        ("flux", "flux_error_bar", -modes * k * np.cos(k * rod.probe_x)),
        ("energy", "energy_error_bar", modes**2 / 2),
        ("field", "field_error_bar", modes * np.sin(k * rod.x)),
    ]:
        assert (abs(rod[value] - terms.sum("mode")) <= rod[bar] + 1e-14).all()
        assert rod[bar].max() <= 1e-6

    rows = pd.read_csv(project.results / "quenched_rod/answers.csv").set_index(["time", "probe"])
    for name in ("best_value", "flux", "flux_error_bar"):
        np.testing.assert_allclose(rows[name], rod[name].values.ravel(), atol=1e-15)
    shown = project.sgct("show", project.config)
    assert "at 11 of its 50 times" in shown and len(shown.splitlines()) < 70
    page = (project.results / "report.html").read_text()
    assert page.count('<path class="curve"') == 50
    assert page.index('type="range"') < page.index("against time") < page.index("Convergence at")


@pytest.mark.slow
def test_cases(example):
    book = example.summary("book").isel(level=-1, probe=0)
    assert book.case.values.tolist() == ["short put", "year put", "year call", "long call"]
    spread, sign = book.volatilities * np.sqrt(book.maturity), 2 * (book.option == "call") - 1
    strike = book.strike * np.exp(-book.rate * book.maturity)
    d = np.log(100 / strike) / spread + spread / 2
    prices = sign * (100 * special.ndtr(sign * d) - strike * special.ndtr(sign * (d - spread)))
    assert (abs(book.best_value - prices) <= book.error_bar).all()
    assert (book.error_bar <= 1e-6 * prices).all()
    assert book.volatilities.sel(case="year call") == 0.185


@pytest.mark.slow
def test_uncertain(example, project):
    def mean_decay(rate):
        return (math.exp(-0.05 * rate) - math.exp(-0.15 * rate)) / (0.1 * rate)

    plate, mean = example("plate").isel(level=-1), mean_decay(2 * math.pi**2)
    assert abs(plate.best_value - mean) <= plate.error_bar <= 1e-5
    deviation = math.sqrt(1.04 * mean_decay(4 * math.pi**2) - mean**2)
    assert abs(plate["std"] - deviation) <= plate.std_error_bar <= 2e-5
    assert plate.sobol_first.sel(parameter="A") == pytest.approx(
        0.04 * mean**2 / deviation**2, 1e-4
    )
    field = sgct.open_solution(project.results / "plate")
    assert field([0.25, 0.5]) == pytest.approx(mean * math.sqrt(0.5), rel=1e-3)

    ishigami = example("ishigami").isel(level=-1)
    a, b, joint = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, math.pi**8 * (1 / 1800 - 1 / 5000)
    variance = a + b + joint
    assert ishigami.best_value == pytest.approx(3.5, abs=1e-4)
    assert ishigami["std"] == pytest.approx(math.sqrt(variance), abs=1e-4)
    np.testing.assert_allclose(ishigami.sobol_first * variance, [a, b, 0], atol=1e-3)
    np.testing.assert_allclose(ishigami.sobol_total * variance, [a + joint, b, joint], atol=1e-3)
    assert (project.results / "ishigami/sensitivity.png").exists()


@pytest.mark.slow
def test_measured_wall(example):
    wall = example.summary()
    assert wall.sizes["time"] == 21
    assert (wall.error_bar.isel(level=-1) <= 1e-4).all()
    assert_meets(wall.sel(time=2), 42.718571477, 3e-6, 1e-9)


@pytest.mark.slow
def test_local_volatility(example):
    table = inline_tables({"sigma": "local_volatility.csv"}, EXAMPLES)["sigma"]
    assert_meets(example.summary(), dupire_call(table, 100, 105, 0.03, 1), 1e-4, 1e-7)


def assert_within_bars(answer, expected, tolerance, value="best_value", bar="error_bar", trust=0.0):
    assert (abs(answer[value] - expected) <= answer[bar] + trust).all()
    assert answer[bar].max() <= tolerance


@pytest.mark.slow
def test_turing(example, project):
    pattern = example.summary().isel(level=-1, time=-1, probe=0)
    x, y = (one.ravel() for one in np.meshgrid(pattern.x, pattern.y, indexing="ij"))
    true = turing_pattern()(x, y).reshape(pattern.field.shape)
    assert_within_bars(pattern, true, 2e-2, "field", "field_error_bar")
    assert_within_bars(pattern, true[:, 16, 16], 2e-2)
    assert 'type="range"' in (project.results / "report.html").read_text()


@pytest.mark.slow
def test_membrane(example):
    drum = example.summary().isel(level=-1)

    def true(x, y):
        return sum(
            a * np.cos(np.hypot(m, n) * drum.time) * np.sin(m * x) * np.sin(n * y)
            for a, m, n in [(1, np.pi, np.pi), (0.5, 2 * np.pi, 3 * np.pi)]
        )

    assert_within_bars(drum, true(0.25, 0.5), 1e-4)
    assert_within_bars(drum, true(drum.x, drum.y), 1e-4, "field", "field_error_bar")


@pytest.mark.slow
def test_soliton(example):
    soliton = example.summary().isel(level=-1, probe=0)
    phase = xr.DataArray([math.cos(2), math.sin(2)], dims="unknown")
    assert_within_bars(soliton, phase / np.cosh(2 - soliton.time), 1e-4)
    assert_within_bars(soliton, 2, 1e-4, "mass", "mass_error_bar")


@pytest.mark.slow
def test_cahn_hilliard(example):
    """The reference is from spectral collocation."""
    mixture = example.summary().isel(level=-1, probe=0).sel(unknown="c")
    assert_within_bars(mixture, 0.4019162973, 1e-5, trust=1e-10)
    assert_within_bars(mixture, 0.1, 1e-5, "mass", "mass_error_bar")


@pytest.mark.slow
def test_radiating_slab(example):
    """The references are from spectral collocation."""
    assert_meets(example.summary(), [0.8321274691, 0.7255620646], 1e-6, 1e-10)


def test_as_printed(example, project):
    def holds(study, name, truth, digits):
        final = example.summary(study).isel(level=-1, time=-1, unknown=0, missing_dims="ignore")
        bar = final["error_bar" if name == "best_value" else f"{name}_error_bar"]
        return final.stop_reason == "tolerance" and (abs(final[name] - truth) <= bar + digits).all()

    assert holds("put_in_calendar_time", "best_value", 4.820608, 1e-6)
    assert holds("cold_finger", "hottest", 306.00091, 5e-6)
    assert holds("stirred_bath", "best_value", 330.040741, 5e-7)
    assert holds("drum", "eigenvalue", np.pi**2 * np.array([2, 5, 5, 8]), 0)
    assert holds("clamped_plate", "best_value", 0.00126532, 5e-9)
    assert holds("cooling_time", "half_way", 0.0946869596, 1e-10)
    results = project.folder / "results"
    spot = pd.read_csv(results / "cold_finger/answers.csv").iloc[0]
    assert abs(spot.hottest_place_x - 0.015) <= spot.hottest_place_x_error_bar < 1e-4
    fourth = sgct.open_solution(results / "drum", mode=4)
    assert abs(fourth([[0.25, 0.25]])) == pytest.approx(2, abs=1e-5)
    assert "mode 4: 78.9568" in (results / "report.html").read_text()
