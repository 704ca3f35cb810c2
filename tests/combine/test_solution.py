import numpy as np
import pytest
from scipy.interpolate import interpn

import sgct
from sgct.combine import assemble
from sgct.combine.solution import HierarchicalSolution, SubgridSolution

SQUARE = [[0, 1], [0, 1]]
PROBLEMS = {
    "product boundary": sgct.GaussianPoisson(dimension=3, lambdas=[5, 1, 20]),
    "general boundary": sgct.LinearPDE(
        domain=[[0, 1], [-2, 1], [1, 3]], diffusion=1, source=1, boundary="sin(x1 + x2*x3)"
    ),
    "constant boundary": sgct.LinearPDE(domain=SQUARE, diffusion=1, source="x1", boundary=2),
    "outflow": sgct.LinearPDE(domain=SQUARE, diffusion=[0, 1], velocity=1, boundary="1 + x2^2"),
    "space-time": sgct.LinearPDE(
        domain=SQUARE,
        diffusion=1,
        exact="exp(x1*t + x2)",
        end_time=1,
        scheme=sgct.Scheme(space_time=True),
    ),
    "black box": sgct.PythonSolver(
        domain=SQUARE, solver=lambda grid: np.cos(sum(grid.mesh()) + grid.spacing[0])
    ),
}


def plainly_combined(problem, index_set, points):
    values = integral = 0
    for levels, coefficient in zip(index_set, index_set.coefficients(), strict=True):
        solved = all(np.greater_equal(levels, problem.lowest_solved))
        nodal = assemble.nodal_values(
            problem, levels, problem.solve(levels).values if solved else None
        )
        axes = problem.grid(levels).axes
        values += coefficient * interpn(axes, nodal, points)
        for axis in axes:
            nodal = np.trapezoid(nodal, axis, axis=0)
        integral += coefficient * nodal
    return values, integral


@pytest.mark.parametrize("kind", [HierarchicalSolution, SubgridSolution])
@pytest.mark.parametrize(
    "family",
    [
        (sgct.sparse_set, 5, 0),
        (sgct.sparse_set, 1, 0),
        (sgct.sparse_set, 2, 2),
        (sgct.full_set, 2, 1),
    ],
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_values_and_integral_equal_the_plain_combination(name, family, kind, monkeypatch):
    if kind is SubgridSolution:
        monkeypatch.setattr(assemble, "MAX_SURPLUSES", 0)
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    index_set = family[0](problem.directions, *family[1:])
    low, high = np.array(problem.box).T
    unit = np.vstack([rng.random((20, len(low))), rng.choice([0, 0.25, 0.3, 1], (30, len(low)))])
    points = low + unit * (high - low)
    u = sgct.solve_sparse(problem, index_set)
    values, integral = plainly_combined(problem, index_set, points)
    assert isinstance(u, kind)
    np.testing.assert_allclose(u(points), values, rtol=0, atol=1e-12)
    assert u.integral() == pytest.approx(integral, abs=1e-12)
    cut = u.slice(points=3)
    middle = [[a, b, *(low + high)[2:] / 2] for a in cut.x1.values for b in cut.x2.values]
    np.testing.assert_allclose(cut.values.ravel(), u(middle), rtol=0, atol=1e-12)


def test_the_interpolation_error_of_other_sparse_grid_libraries():
    def gaussian(coordinates):
        return np.exp(-0.5 * sum((x - 0.25) ** 2 for x in coordinates))

    problem = sgct.PythonSolver(domain=[[0, 1]] * 4, solver=lambda grid: gaussian(grid.mesh()))
    points = np.random.default_rng(0).random((10_000, 4))
    u = sgct.solve_sparse(problem, sgct.sparse_set(4, 8))
    assert abs(u(points) - gaussian(points.T)).max() == pytest.approx(3.726218e-05, abs=1e-11)


@pytest.fixture(scope="module")
def u():
    return sgct.solve_sparse(PROBLEMS["product boundary"], sgct.sparse_set(3, 5))


@pytest.mark.parametrize("point", [[0.5, 1.0001, 0], [np.nan, 0, 0], [np.inf, 0, 0], [0.5, 0.5]])
def test_a_bad_point_is_an_error(u, point):
    with pytest.raises(sgct.InputError, match="points"):
        u([point])


def test_a_rounding_error_past_the_edge_is_forgiven(u):
    assert u([[1 + 2e-16, -1e-17, 0.3]]) == u([[1, 0, 0.3]])


def test_samples_carry_their_coordinates(u):
    sample = u.sample(5, x2=0.25, x3=[0, 0.1])
    assert sample.dims == ("x1", "x3")
    assert sample.sel(x1=0.75, x3=0.1) == pytest.approx(u([0.75, 0.25, 0.1]))


def test_a_saved_solution_opens_alone(u, tmp_path):
    sgct.save_solution(u, tmp_path / "u.nc")
    again = sgct.open_solution(tmp_path / "u.nc")
    assert again([[0.1, 0.2, 0.7]]) == u([[0.1, 0.2, 0.7]])
    assert again.integral() == u.integral()


def test_a_corrupt_solution_file_is_not_read(u, tmp_path):
    path = tmp_path / "u.nc"
    sgct.save_solution(u, path)
    known = u.hierarchy.surpluses[40:42].tobytes()
    path.write_bytes(path.read_bytes().replace(known, bytes(16)))
    with pytest.raises(sgct.DamagedFileError, match=r"u\.nc is damaged"):
        sgct.open_solution(path)
