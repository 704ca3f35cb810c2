"""Histories, outputs and fields, against series solutions."""

import numpy as np
import pytest
import xarray as xr

import sgct

ODD = np.arange(1, 4001, 2)[:, None] * np.pi
QUENCHED = {
    "type": "pde",
    "domain": {"x": [0, 1]},
    "equation": "u_t = k*u_xx",
    "initial": 1,
    "boundary": 0,
    "parameters": {"k": 1},
}


def quenched(x, t):
    return (4 / ODD * np.sin(ODD * x) * np.exp(-(ODD**2) * t)).sum(axis=0)


def assert_within(value, bar, true, tolerance):
    assert np.all(np.asarray(bar) <= tolerance)
    assert np.all(abs(np.asarray(value) - true) <= np.asarray(bar))


def final(**keys):
    return sgct.run_study(**keys).isel(level=-1)


@pytest.mark.parametrize(
    ("equation", "tolerance"),
    [("u_t = k*u_xx", 1e-2), ("u_t = k*u_xx", 1e-6), ("u_t = k*u_xx + 1e-30*u^2", 1e-2)],
)
def test_a_rough_start_at_early_and_late_times(equation, tolerance):
    times = np.array([1e-4, 1e-3, 0.013, 0.1, 0.5])
    found = final(
        problem=QUENCHED | {"equation": equation},
        times=times,
        probes={"wall": [0], "near": [0.03], "middle": [0.5]},
        outputs={"flux": "-k*u_x", "energy": "integral(u^2)"},
        tolerance=tolerance,
    )
    assert found.best_value.dims == found.flux.dims == ("time", "probe")
    assert found.energy.dims == ("time",) and found.value.dims == ("probe",)
    true = np.column_stack([quenched(x, times) for x in (0, 0.03, 0.5)])
    assert_within(found.best_value, found.error_bar, true, tolerance)
    flux = -4 * np.exp(-(ODD**2) * times).sum(axis=0)
    assert_within(found.flux[:, 0], found.flux_error_bar[:, 0], flux, tolerance)
    energy = (8 / ODD**2 * np.exp(-2 * ODD**2 * times)).sum(axis=0)
    assert_within(found.energy, found.energy_error_bar, energy, tolerance)


def test_a_field_in_three_dimensions():
    problem = {
        "type": "pde",
        "domain": {"x": [0, 1], "y": [0, 2], "z": [0, 1]},
        "equation": "u_t = laplace(u)",
        "initial": "x*(1 - x)*sin(pi*y/2)*(2 + cos(pi*z))",
        "boundary": {"x": 0, "y": 0, "z": "no_flux"},
        "end_time": 0.05,
    }
    found = sgct.run_study(problem=problem, field={"y": [0.3, 1.1, 2]}, tolerance=1e-6)
    assert found.field.sizes == {"x": 33, "y": 3, "z": 33}
    along_x = (8 / ODD**3 * np.sin(ODD * found.x.values) * np.exp(-0.05 * ODD**2)).sum(axis=0)
    decay = np.exp(-0.05 * np.pi**2)
    true = (
        xr.DataArray(along_x, dims="x")
        * (np.sin(np.pi * found.y / 2) * decay**0.25)
        * (2 + decay * np.cos(np.pi * found.z))
    )
    assert_within(found.field, found.field_error_bar, true.values, 1e-6)


def test_a_field_has_each_time_and_starts_with_the_initial_data():
    found = sgct.run_study(problem=QUENCHED, times=[0, 0.01, 0.1], field=True, tolerance=1e-5)
    assert found.field.dims == ("time", "x") and (found.field[0] == 1).all()
    true = np.array([quenched(found.x.values, t) for t in (0.01, 0.1)])
    assert_within(found.field[1:], found.field_error_bar[1:], true, 1e-5)


def test_a_history_may_end_before_the_end_time_and_be_swept():
    found = final(
        problem=QUENCHED | {"end_time": 0.3, "exact": None},
        times=[0.05, 0.1],
        sweep={"k": [1, 2]},
        derivatives=["u_xx"],
        integral=True,
        tolerance=1e-6,
    )
    assert found.best_value.dims == found.u_xx.dims == ("k", "time", "probe")
    scaled = (found.k * found.time).values.ravel()
    assert_within(
        found.best_value.values.ravel(), found.error_bar.values.ravel(), quenched(0.5, scaled), 1e-6
    )
    mass = (8 / ODD**2 * np.exp(-(ODD**2) * scaled)).sum(axis=0)
    assert_within(
        found.best_integral.values.ravel(), found.integral_error_bar.values.ravel(), mass, 1e-6
    )
    assert found.value.sel(k=1).item() == pytest.approx(quenched(0.5, 0.3)[0], abs=1e-3)


def test_means_of_histories_outputs_and_fields():
    times = np.array([0.05, 0.1])
    found = final(
        problem=QUENCHED | {"initial": "sin(pi*x)"},
        uncertain={"k": {"uniform": [1, 2]}},
        times=times,
        outputs={"square": "u^2"},
        field={"x": [0.25, 0.5]},
        tolerance=1e-6,
    ).isel(probe=0)

    def mean(power):
        rate = power * np.pi**2 * times
        return (np.exp(-rate) - np.exp(-2 * rate)) / rate

    assert_within(found.best_value, found.error_bar, mean(1), 1e-6)
    assert_within(found["std"], found.std_error_bar, np.sqrt(mean(2) - mean(1) ** 2), 2e-6)
    assert_within(found.square, found.square_error_bar, mean(2), 1e-6)
    spread = np.sqrt(mean(4) - mean(2) ** 2)
    assert_within(found.square_std, found.square_std_error_bar, spread, 2e-6)
    assert_within(found.field, found.field_error_bar, np.outer(mean(1), [0.5**0.5, 1]), 1e-6)
    assert found.sobol_first.dims == ("time", "parameter")


def test_a_relative_tolerance_suits_a_history_that_starts_from_nothing():
    problem = QUENCHED | {"initial": 0, "boundary": 1}
    found = final(problem=problem, times=[0, 1e-4, 0.1], relative_tolerance=1e-3)
    assert found.stop_reason == "tolerance"
    true = [0, 0, 1 - quenched(0.5, 0.1)[0]]
    assert_within(found.best_value[:, 0], found.error_bar[:, 0], true, 1e-3)


def test_functions_of_integrals_and_a_pole():
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = 2", "boundary": 0}
    outputs = {"norm": "sqrt(integral(u_x^2))", "left": "integral((x < 0.3)*u)/integral(u)"}
    found = final(problem=problem, outputs=outputs, tolerance=1e-6)
    assert_within(found.norm, found.norm_error_bar, 3**-0.5, 1e-6)
    assert_within(found.left, found.left_error_bar, 6 * (0.045 - 0.009), 1e-6)
    with pytest.warns(UserWarning, match="outputs.steep"):
        found = final(problem=problem, outputs={"steep": "1/u_x"}, grid={"max_level": 6})
    assert np.isinf(found.steep_error_bar).all()


def test_the_error_budget_adds_up_to_the_bar():
    problem = QUENCHED | {"equation": "u_t = u_xx - k*u^2"}
    found = sgct.run_study(problem=problem, times=[0.05, 0.1], tolerance=1e-4)
    assert {"mesh in x", "time steps", "rounding"} <= set(found.source.values)
    np.testing.assert_allclose(found.error_budget.sum("source"), found.error_bar[-1], rtol=1e-12)


def test_released_names_stay_free():
    problem = {"type": "linear_pde", "domain": [[0, 1]], "diffusion": "time + field"}
    swept = {"source": [1, 2], "time": [1], "field": [1]}
    found = sgct.run_study(problem=problem, sweep=swept, tolerance=1e-6)
    assert found.error_budget.dims == (*swept, "probe", "error_source")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"times": [-1, 1]}, "times: .*before 0"),
        ({"times": [0.5, 2]}, "times: has 2, which is after the end time"),
        ({"field": {"y": 1}}, "field.y: is no coordinate"),
        ({"field": {"x": [0, 2]}}, "field.x: .*from 0 to 1"),
        ({"outputs": {"value": "u"}}, "outputs.value: .*rename"),
        ({"outputs": {"a/b": "u"}}, "outputs.a/b: a name has"),
        ({"outputs": {"rate": "u_t"}}, "outputs.rate: u_t is not kept"),
        ({"outputs": {"heat": "c*u"}}, "outputs.heat: .*c"),
        (
            {
                "times": {"from": 0, "to": 1, "count": 20000},
                "field": {"x": {"from": 0, "to": 1, "count": 20000}},
            },
            "field: .*19.4 GB",
        ),
    ],
)
def test_mistakes_name_the_key(keys, message):
    with pytest.raises(sgct.InputError, match=message):
        sgct.run_study(problem=QUENCHED | {"end_time": 1}, tolerance=1e-3, **keys)


def test_a_wrong_exact_solution_earns_a_warning_and_steers_nothing():
    problem = QUENCHED | {"initial": "sin(pi*x)", "end_time": 0.1}
    plain = sgct.run_study(problem=problem, tolerance=1e-6)
    with pytest.warns(UserWarning, match="from `exact`"):
        tested = sgct.run_study(problem=problem | {"exact": "exp(-9*t)*sin(pi*x)"}, tolerance=1e-6)
    assert tested.error_bar.equals(plain.error_bar) and tested.n_solves.equals(plain.n_solves)


def test_a_field_needs_the_same_coordinates_in_all_cases():
    problem, sweep = {"type": "gaussian_poisson"}, {"dimension": [1, 2, 3]}
    with pytest.raises(sgct.InputError, match="field: the cases differ in their dimension"):
        sgct.run_study(problem=problem, sweep=sweep, field=True, tolerance=1e-2)


def test_the_meshes_of_swept_boxes_are_merged_in_order():
    problem = {"type": "pde", "domain": {"x": [0, "L"]}, "equation": "-u_xx = 2", "boundary": 0}
    found = sgct.run_study(problem=problem, sweep={"L": [1, 0.7]}, field=True, tolerance=1e-6)
    assert found.indexes["x"].is_monotonic_increasing
    short = found.sel(L=0.7).dropna("x", subset=["field"])
    assert short.sizes["x"] == 33
    assert_within(short.field, short.field_error_bar, (short.x * (0.7 - short.x)).values, 1e-6)


def test_merged_meshes_that_are_too_large_are_refused():
    domain = {name: [0, "L"] for name in "xyz"}
    problem = {"type": "pde", "domain": domain, "equation": "-laplace(u) = 1", "boundary": 0}
    sweep = {"L": np.linspace(1, 2, 14)}
    with pytest.raises(sgct.InputError, match=r"field: .*give all cases the same positions"):
        sgct.run_study(problem=problem, sweep=sweep, field=True, tolerance=1e-2)


def test_an_early_time_has_no_bar_until_the_grids_resolve_its_layer():
    keys = {"times": [1e-4, 0.1], "probes": {"wall": [0]}, "outputs": {"flux": "-k*u_x"}}
    with pytest.warns(UserWarning, match=r"not resolved near x = 0\.0"):
        coarse = final(problem=QUENCHED, grid={"max_level": 4, "min_levels": 2}, **keys)
    assert np.isinf(coarse.flux_error_bar[0, 0]) and np.isfinite(coarse.flux_error_bar[1, 0])
    found = final(problem=QUENCHED, tolerance=3, **keys)
    flux = -4 * np.exp(-(ODD**2) * found.time.values).sum(axis=0)
    assert_within(found.flux[:, 0], found.flux_error_bar[:, 0], flux, 3)
