"""Users' solvers that give several named results, and several times."""

import os

import numpy as np
import pytest
import xarray as xr

import sgct
from sgct.plan.fingerprint import folder_name
from tests.problems.external.test_black_boxes import SQUARE, command
from tests.projects import python_study
from tests.references import ROOT

TIMES = (0.0, 0.25, 2.0)
LEVELS = (1, 2)
HEAT = np.multiply.outer(TIMES, np.arange(15.0).reshape(3, 5))
DRAG = np.array(TIMES) + 7
BOTH = np.stack([HEAT, DRAG[:, None, None] + 0 * HEAT], axis=1)
PRELUDE = """\
import json, sys, numpy as np
t, output = np.array(sys.argv[2].split(","), dtype=float), sys.argv[-1]
heat, drag = np.multiply.outer(t, np.arange(15.0).reshape(3, 5)), t + 7
"""
NETCDF = """\
import netCDF4
with netCDF4.Dataset(output, "w", format={!r}) as file:
    for name, size in zip(("y", "x", "time"), heat.T.shape):
        file.createDimension(name, size)
    file.createVariable("time", "f4", ("time",))[:] = t
    file.createVariable("drag", "f8", ("time",))[:] = drag
    file.createVariable("heat", "f8", ("y", "x", "time"))[:] = heat.T
"""
JSON = "json.dumps({'drag': drag.tolist(), 'heat': heat.tolist(), 'note': 'unused'})"


def solved(result, unknowns=("u",), times=TIMES):
    problem = sgct.PythonSolver(domain=SQUARE, solver=lambda _, **__: result, unknowns=unknowns)
    return (problem.at_times(times) if times else problem).solve(LEVELS).values


def program(tmp_path, script, arguments, unknowns=("u",)):
    keys = command(tmp_path, PRELUDE + script, ["{levels}", "{times}", *arguments]).settings()
    del keys["type"]
    return sgct.CommandSolver(**keys | {"unknowns": unknowns}).at_times(TIMES)


def test_results_are_ordered_by_time_and_unknown():
    names = ["heat", "drag"]
    np.testing.assert_equal(solved({"drag": DRAG, "heat": HEAT, "more": None}, names), BOTH)
    np.testing.assert_equal(solved({"drag": 9, "heat": HEAT[2]}, names, ()), BOTH[2])
    np.testing.assert_equal(solved({"drag": 1, "heat": 2}, names, ()), [2, 1])
    np.testing.assert_equal(solved({"drag": DRAG, "heat": TIMES}, names), np.c_[TIMES, DRAG])
    np.testing.assert_equal(solved(list(HEAT)), HEAT)
    assert solved(3.0, times=[0.5]).shape == (1,)


def test_labels_decide_the_order_of_time_and_space():
    heat = xr.DataArray(HEAT, {"t": list(TIMES), "y": np.linspace(0, 1, 5)}, ["t", "x", "y"])
    turned = heat.isel(y=slice(None, None, -1)).transpose("y", "t", "x")
    dataset = xr.Dataset({"heat": turned, "drag": ("t", DRAG)})
    np.testing.assert_equal(solved(dataset, ["heat", "drag"]), BOTH)
    np.testing.assert_equal(solved([turned.isel(t=k) for k in range(3)]), HEAT)


@pytest.mark.parametrize(
    ("result", "unknowns", "message"),
    [
        (HEAT[0], ["u"], r"shape \(3, 5\); with times.*\(3,\).*\(3, 3, 5\), with time first"),
        (1.0, ["u"], r"shape \(\); with times"),
        ([HEAT[0], HEAT[1], 1.0], ["u"], "unequal lengths"),
        ((HEAT, DRAG), ["heat", "drag"], "without names; it must give heat, drag"),
        ({"heat": HEAT, "lift": DRAG}, ["heat", "drag"], "lacks 'drag'"),
        ({"heat": HEAT}, ["drag"], "lacks 'drag'"),
        ({"heat": HEAT, "drag": DRAG}, ["u"], "lacks 'u'.*problem.unknowns"),
        ({"heat": HEAT, "drag": DRAG[1:]}, ["heat", "drag"], r"shape \(2,\) for drag"),
        ({"heat": HEAT, "drag": DRAG * np.nan}, ["heat", "drag"], "infinite values for drag"),
        (xr.DataArray(DRAG, {"time": [0, 0.26, 2]}), ["u"], "0.26 where the study asks for"),
    ],
)
def test_wrong_results_are_named(result, unknowns, message):
    with pytest.raises(sgct.SolveError, match=message):
        solved(result, unknowns)


@pytest.mark.parametrize(
    ("script", "arguments"),
    [
        (NETCDF.format("NETCDF4"), ["{output}"]),
        (NETCDF.format("NETCDF3_CLASSIC"), ["{output}"]),
        ("np.savez(output, heat=heat, drag=drag)", ["{output}"]),
        (f"open(output + '.json', 'w').write({JSON})", ["{output}"]),
        (f"print('solving'); print({JSON})", []),
    ],
    ids=["netcdf4", "netcdf3", "npz", "json", "printed json"],
)
def test_a_program_names_its_results(tmp_path, script, arguments):
    problem = program(tmp_path, script, arguments, ["heat", "drag"])
    np.testing.assert_equal(problem.solve(LEVELS).values, BOTH)


def test_a_program_prints_one_number_for_each_time(tmp_path):
    np.testing.assert_equal(program(tmp_path, "print(*drag)", []).solve(LEVELS).values, DRAG)
    with pytest.raises(sgct.SolveError, match="one number for each of the 3 times"):
        program(tmp_path, "print(drag[0])", []).solve(LEVELS)
    with pytest.raises(sgct.SolveError, match="cannot read the solver's JSON"):
        program(tmp_path, "print('[1, 2,')", []).solve(LEVELS)


def test_a_solver_that_cannot_know_the_times_is_refused_before_any_solve(tmp_path):
    (tmp_path / "own.py").write_text("def plain(grid): ...\ndef timed(grid, *, times): ...")
    keys = {"domain": SQUARE, "directory": str(tmp_path)}
    assert sgct.PythonSolver(solver="own.py:timed", **keys).at_times(TIMES).stored_times == TIMES
    for solver in ("own.py:plain", lambda grid: 1):
        with pytest.raises(sgct.InputError, match="no argument `times`"):
            sgct.PythonSolver(solver=solver, **keys).at_times(TIMES)
    with pytest.raises(sgct.InputError, match=r"add the argument \{times\}"):
        command(tmp_path, "").at_times(TIMES)
    with pytest.raises(sgct.InputError, match="give the study this key"):
        sgct.run_study(problem=command(tmp_path, "", ["{levels}", "{times}"]), tolerance=0.1)


def test_a_parameter_may_still_be_called_times(tmp_path):
    problem = command(tmp_path, "import sys; print(sys.argv[2])", ["{levels}", "{times}"], times=4)
    assert problem.solve(LEVELS).values == 4
    with pytest.raises(sgct.InputError, match="rename the parameter"):
        problem.at_times(TIMES)


@pytest.mark.parametrize("unknowns", ["uv", [], ["u", "u"], ["lift force"], ["x1"]])
def test_bad_names_are_refused(unknowns):
    with pytest.raises(sgct.InputError, match="unknowns"):
        sgct.PythonSolver(domain=SQUARE, solver=print, unknowns=unknowns)


def test_times_and_unknowns_name_the_solves():
    def named(*times, **keys):
        problem = sgct.PythonSolver(domain=SQUARE, solver=lambda grid, times: 1, **keys)
        return folder_name(problem.at_times(times) if times else problem)

    assert named() == named(unknowns=["u"])
    others = [named(unknowns=list(names)) for names in ("v", "uv", "vu")]
    assert len({named(), named(1), named(2), named(1, 2), *others}) == 7


@pytest.mark.slow
def test_the_workflow_bounds_each_result_at_each_time(project):
    project.write("solver.py", "from calibration.corpus.own_solvers import cooling_plate\n")
    study = python_study("solver.py:cooling_plate", 5, times=[0.5, 1], batch=True)
    study["problem"]["unknowns"] = ["heat", "energy"]
    project.configure(a=study).run(env=os.environ | {"PYTHONPATH": str(ROOT)})
    answer = project.summary().isel(level=-1, probe=0)
    decay = np.exp(-0.2 * np.pi**2 * answer.time.values)
    assert (abs(answer.best_value - np.c_[decay, decay**2 / 4]) <= answer.error_bar).all()
    assert (answer.error_bar < 1e-4).all()
    heat = sgct.open_solution(project.results / "a", time=0.5, unknown="heat", best=True)
    assert heat([0.25, 0.5]) == pytest.approx(decay[0] / 2**0.5, abs=1e-5)
