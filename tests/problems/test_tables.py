"""Equations with tabulated data, against series and quadrature."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sgct
from calibration.corpus.tables import PROBLEMS, driven_rod, entry, interpolant, made_up
from sgct.problems.registry import rebuild_problem
from tests.studies import final

WALL = {"points": [0, 0.5, 1, 2], "values": [25, 50, 40, 65]}


def wall(table=WALL, **keys):
    return sgct.PDE(
        **{
            "domain": {"x": [0, 1]},
            "equation": "8960*4*u_t = 419*u_xx",
            "initial": 25,
            "boundary": {"x": ["wall(t)", "u_x = 0"]},
            "tables": {"wall": table},
            "end_time": 2,
        }
        | keys
    )


def assert_within(answer, truth, tolerance):
    assert (abs(answer.best_value - truth) <= answer.error_bar + 1e-10).all()
    assert (answer.error_bar <= tolerance).all()


def test_a_wall_with_a_measured_temperature():
    series, times = pd.Series(WALL["values"], index=WALL["points"]), np.linspace(0, 2, 21)
    keys = {"probes": {"sensor": [0.1]}, "times": times, "outputs": {"lag": "wall(t) - u"}}
    answer = final(problem=wall(series), tolerance=1e-4, **keys)
    # Heat has not reached the far face, so that its condition does not matter.
    rise = WALL | {"values": np.subtract(WALL["values"], 25)}
    truth = [25] + [25 + driven_rod(rise, 419 / 35840, 0.1, t) for t in times[1:]]
    assert truth[-1] == pytest.approx(42.718571477, abs=1e-8)
    assert_within(answer, truth, 1e-4)
    assert (
        abs(answer.lag + truth - interpolant(WALL)(times)) <= answer.lag_error_bar + 1e-10
    ).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("u - wall(t + x)", r"t \+ x reaches 2.5"),
        ("integral(wall(3*x)*u)", r"3\*x reaches 3"),
        ("wall(u)", "cannot check .* `outside: hold`"),
        ("integral(wall(u))", "cannot check"),
    ],
)
def test_an_output_may_not_leave_its_table(formula, message):
    with pytest.raises(sgct.InputError, match=f"outputs.a: .*{message}"):
        sgct.run_study(problem=wall(), outputs={"a": formula}, tolerance=1)


@pytest.mark.parametrize(
    ("kind", "seed", "rows", "x"), [("initial", 24, 8, 0.5), ("source", 25, 15, 0.25)]
)
def test_knots_between_the_nodes_spoil_the_fourth_order(kind, seed, rows, x):
    one = entry(kind, made_up(seed, rows, noise=0.2), [x], None)
    answer = final(problem=one.study["problem"], probes=one.study["probes"], tolerance=1e-3)
    assert_within(answer, one.answers()["value"][0], 1e-3)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_table_in_each_part_of_a_problem(kind):
    one = entry(kind, made_up(1, 6), [0.25], None)
    answer = final(problem=one.study["problem"], probes=one.study["probes"], tolerance=1e-4)
    assert_within(answer, one.answers()["value"][0], 1e-4)


@pytest.mark.parametrize("interpolation", ["linear", "previous", "cubic"])
def test_a_long_record_is_still_exact_in_time(interpolation):
    table = made_up(2, 1000, interpolation)
    rod = sgct.LinearPDE(
        domain=[[0, 1]], diffusion=0.3, boundary="g(t)*(1 - x1)", end_time=1, tables={"g": table}
    )
    assert not rod.method.adds_time
    assert_within(final(problem=rod, tolerance=1e-6), driven_rod(table, 0.3, 0.5, 1), 1e-6)


@pytest.mark.parametrize("interpolation", ["linear", "previous", "cubic"])
def test_a_table_as_the_weight_of_an_integral(interpolation):
    table = made_up(3, 7, interpolation)
    line = sgct.PDE(domain={"x": [0, 1]}, equation="u_xx = 0", boundary=1, tables={"w": table})
    answer = final(problem=line, integral="w(x)", tolerance=1e-6)
    error = abs(answer.best_integral - interpolant(table).integrate(0, 1))
    assert error <= answer.integral_error_bar + 1e-14 <= 1e-6


def test_settings_carry_the_data_and_the_identity_only_what_is_used(tmp_path):
    (tmp_path / "wall.csv").write_text("2,65\n0,25\n0.5,50\n1,40\n")
    settings = json.dumps(wall(tmp_path / "wall.csv").settings())
    (tmp_path / "wall.csv").unlink()
    assert rebuild_problem(json.loads(settings)).identity() == wall().identity()
    assert wall(tables={"wall": WALL, "spare": WALL}).identity() == wall().identity()
    assert wall(WALL | {"values": [25, 50, 41, 65]}).identity() != wall().identity()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"end_time": 3}, "boundary: the table wall covers 0 to 2, but its argument t reaches 3"),
        ({"initial": "wall(x - 1)"}, "initial: .* x - 1 reaches -1"),
        ({"obstacle": "wall(3*x)"}, r"obstacle: .* 3\*x reaches 3"),
        ({"parameters": {"wall": 1}}, "tables.wall: is taken"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(sgct.InputError, match=message):
        wall(**keys)


def test_beyond_its_points_a_table_may_be_held_or_guarded():
    held = wall(WALL | {"outside": "hold"}, end_time=3)
    guarded = wall(boundary={"x": ["where(t < 2, wall(t), 65)", "u_x = 0"]}, end_time=3)
    longer = wall({"points": [*WALL["points"], 3], "values": [*WALL["values"], 65]}, end_time=3)
    for problem in (held, guarded):
        np.testing.assert_allclose(problem.solve((5,)).values, longer.solve((5,)).values, 1e-9)


@pytest.mark.parametrize("equation", ["u_t = u_xx + r(u)", "0 = u_xx + 9*r(u)"])
def test_a_solution_that_leaves_its_table_is_refused(equation):
    timed = {"initial": 0, "end_time": 2} if "u_t" in equation else {}
    tables = {"r": {"points": [0, 0.05], "values": [1, 0.9]}}
    rod = sgct.PDE(domain={"x": [0, 1]}, equation=equation, boundary=0, tables=tables, **timed)
    with pytest.raises(sgct.SolveError, match=r"table r covers 0 to 0\.05, but its argument u"):
        sgct.run_study(problem=rod, tolerance=1e-5)


def test_columns_in_another_order_than_the_call_are_refused(tmp_path):
    path = tmp_path / "wall.csv"
    path.write_text("T,Time [h]\n25,0\n50,0.5\n40,1\n65,2\n")
    with pytest.raises(sgct.InputError, match=r"has the order T, Time \[h\], but t is its arg"):
        wall({"file": path, "outside": "hold"})
    assert wall({"file": path, "columns": [2, 1]}).identity() == wall().identity()
    field = xr.DataArray([[1, 2], [3, 4]], {"t": [0, 2], "x": [0, 2]})
    with pytest.raises(sgct.InputError, match="has the order t, x, but x is its argument 1"):
        wall(equation="u_t = k(x, t)*u_xx", tables={"wall": WALL, "k": field})
