import numpy as np
import pytest

import sgct

SQUARE = [[0, 1], [0, 1]]
PRELUDE = """\
import sys, numpy as np
shape, output = tuple(map(int, sys.argv[1].split(","))), sys.argv[2]
u = np.arange(np.prod(shape), dtype=float).reshape(shape)
"""
NETCDF = """\
import netCDF4
with netCDF4.Dataset(output, "w", format={!r}) as file:
    for name, size in zip("xy", shape):
        file.createDimension(name, size)
    file.createVariable("field", "f8", ("x", "y"))[{}] = u[{}]
"""


def command(tmp_path, script, arguments=("{shape}", "{output}"), **parameters):
    (tmp_path / "my solver.py").write_text(script)
    return sgct.CommandSolver(
        domain=SQUARE,
        command=["{python}", "my solver.py", *arguments],
        parameters=parameters,
        directory=str(tmp_path),
    )


@pytest.mark.parametrize(
    "script",
    [
        "np.save(output, u)",
        NETCDF.format("NETCDF4", ":", ":"),
        NETCDF.format("NETCDF3_CLASSIC", ":", ":"),
    ],
    ids=["npy", "netcdf4", "netcdf3"],
)
def test_a_program_writes_an_array(tmp_path, script):
    values = command(tmp_path, PRELUDE + script).solve((1, 2)).values
    np.testing.assert_equal(values, np.arange(15).reshape(3, 5))


def test_a_program_gives_one_number(tmp_path):
    assert (
        command(tmp_path, PRELUDE + "open(output, 'w').write('1.5D-3')").solve((1, 2)).values
        == 1.5e-3
    )
    assert (
        command(tmp_path, "print('solving'); print(2.5)", ["{levels}"]).solve((1, 2)).values == 2.5
    )


def test_a_file_that_may_be_an_output_is_watched_and_no_part_of_the_name(tmp_path):
    (tmp_path / "calls.txt").touch()
    problem = command(tmp_path, "", ["{levels}", "calls.txt"])
    assert tmp_path / "my solver.py" in problem.user_files()
    assert tmp_path / "calls.txt" not in problem.user_files()
    assert tmp_path / "calls.txt" in problem.likely_files()


def test_arguments_reach_the_program_as_text(tmp_path):
    name = "a b; echo $HOME `id` {levels} *"
    script = f"import sys; assert sys.argv[1:] == ['1,2', {name!r}, 'n=3', '{{x}}']; print(1)"
    problem = command(tmp_path, script, ["{levels}", "{name}", "n={n}", "{{x}}"], name=name, n=3.0)
    assert problem.solve((1, 2)).values == 1


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("np.save(output, u.T)", r"shape \(5, 3\)"),
        ("np.save(output, u * np.nan)", "NaN"),
        ("sys.exit(7)", "exit status 7"),
        ("pass", "wrote 0"),
        ("open(output, 'w').write('1 2 3')", "one number"),
        (NETCDF.format("NETCDF4", "1:", "1:"), "missing values"),
        (
            NETCDF.format("NETCDF3_CLASSIC", ":", ":") + "open(output, 'r+b').truncate(150)",
            "cannot read",
        ),
    ],
    ids=["shape", "nan", "exit", "no file", "text", "unwritten", "truncated"],
)
def test_a_failed_program_is_reported_with_its_output(tmp_path, script, cause):
    problem = command(tmp_path, PRELUDE + "print('last words')\n" + script)
    with pytest.raises(sgct.SolveError, match=rf"(?s)subgrid \[1, 2\].*{cause}.*last words"):
        problem.solve((1, 2))


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda grid: np.zeros((1, 3)), "shape"),
        (lambda grid: np.inf, "infinite"),
        (lambda grid: None, "real numbers"),
        (lambda grid: 1j, "real numbers"),
        (lambda grid: 1 / 0, "ZeroDivisionError"),
        (lambda grid: exit(0), "SystemExit"),
        (lambda grid: 1 if grid.levels == (1, 1) else np.ones(grid.shape), "same on all"),
    ],
)
def test_a_failed_function_is_reported(solver, cause):
    with pytest.raises(sgct.SolveError, match=rf"subgrid \[\d, \d\].*{cause}"):
        sgct.solve_sparse(sgct.PythonSolver(domain=SQUARE, solver=solver), sgct.sparse_set(2, 1, 1))
