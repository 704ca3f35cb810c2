"""F against plain assembly, and its Jacobian against difference quotients."""

import numpy as np
import pytest

import sgct
from sgct.discretise.matrices import assemble
from sgct.discretise.semidiscrete import Semidiscrete
from tests.plain import PlainProblem

SQUARE = {"x": [0, 1], "y": [0, 1]}


def on_grid(equation, levels=(3, 2), **keys):
    keys = {"boundary": "1 + x*y + t", "initial": "x + y", "end_time": 1} | keys
    return Semidiscrete(
        sgct.PDE(domain=SQUARE, equation=equation, is_general=False, **keys).system, levels
    )


def random_state(semidiscrete):
    return np.random.default_rng(0).uniform(0.5, 1.5, semidiscrete.shape)


@pytest.mark.parametrize("t", [0.0, 0.7])
@pytest.mark.parametrize(
    ("diffusion", "velocity"),
    [
        ([[0.3, 0], [0, 1]], [1, -2]),
        ([["1 + x2*t", 0.2], [0.2, "2 + x1"]], ["sin(3*t + x2)", "x1"]),
        ([[0, 0], [0, 1]], ["x2 + 0.3 - t", 0]),
    ],
    ids=["constant", "varying", "turning flow"],
)
def test_the_rate_equals_plain_assembly(diffusion, velocity, t):
    levels, box = (3, 2), [[0, 1], [-1, 0.5]]
    data = {"reaction": "1 + x1", "source": "cos(x1 + t)", "boundary": "exp(x1 - t) + x2"}
    keys = {"diffusion": diffusion, "velocity": velocity, "scheme": sgct.Scheme(advection="upwind")}
    problem = sgct.LinearPDE(domain=box, end_time=1, **keys, **data)
    semidiscrete = Semidiscrete(problem.system, levels)
    y, unknown = random_state(semidiscrete), semidiscrete.grid.unknown

    plain = PlainProblem(levels, box, diffusion, velocity, outflow=True, **data)
    matrix, has_data = plain.assemble(t)
    boundary = plain.sample(plain.g, t)
    u = boundary.copy()
    u.reshape(plain.shape)[unknown] = y
    expected = np.where(has_data, boundary - u, plain.sample(plain.f, t) - matrix @ u)
    np.testing.assert_allclose(
        semidiscrete.rate(t, y), expected.reshape(plain.shape)[unknown], rtol=0, atol=1e-12
    )


def test_the_nonlinear_term_takes_central_slopes_and_the_data_at_its_time():
    semidiscrete, t = on_grid("u_t = laplace(u) - t*u*u_x"), 0.7
    x, y = semidiscrete.nodes.mesh
    u = 1 + x * y + t  # for which the differences are exact
    np.testing.assert_allclose(semidiscrete.rate(t, u), -t * u * y, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("equation", "keys"),
    [
        ("u_t = (1 + t*x)*u_xx + u_yy + 0.5*u_xy - y*u", {}),
        ("u_t = laplace(u) - u^3 + exp(t*u)", {}),
        ("u_t = laplace(u) - u*u_x + u_y^2/(1 + u)", {}),
        ("u_t = laplace(u) - u*u_x*u_y", {"boundary": {"x": "periodic", "y": "u_y = 0"}}),
        ("u_t = laplace(u) - u*u_x", {"boundary": {"x": ["u_x = (1 + t)*u - 1", 0], "y": 1}}),
        ("u_t + (y - t)*u_x = u_yy - u^2", {}),
    ],
    ids=["linear", "reaction", "slopes", "periodic", "robin", "inflow"],
)
def test_the_jacobian_equals_difference_quotients(equation, keys):
    semidiscrete, t, step = on_grid(equation, **keys), 0.6, 1e-5
    y = random_state(semidiscrete)
    changes = step * np.eye(y.size).reshape(-1, *y.shape)
    columns = [(semidiscrete.rate(t, y + d) - semidiscrete.rate(t, y - d)).ravel() for d in changes]
    jacobian = -assemble(semidiscrete.negative_jacobian(t, y)).toarray()
    np.testing.assert_allclose(jacobian, np.transpose(columns) / (2 * step), rtol=0, atol=1e-6)


def test_a_nonlinear_steady_solution_takes_its_data_where_the_flow_enters():
    problem = sgct.PDE(
        domain=SQUARE, equation="(y - 0.5)*u_x + u^2 = u_yy", boundary=1, is_general=False
    )
    u, inflow = problem.solve((3, 3)).values, Semidiscrete(problem.system, (3, 3)).stencil.inflow
    assert inflow.sum() == 6
    np.testing.assert_allclose(u[inflow], 1, rtol=1e-12)
    assert u[~inflow].max() < 1


@pytest.mark.parametrize(
    ("equation", "structure"),
    [
        ("u_t = (1 + x)*u_xx + u_yy", (True, True, True)),
        ("u_t = (1 + y)*u_xx + u_yy", (True, False, True)),
        ("u_t = laplace(u) + t", (True, True, False)),
        ("u_t = laplace(u) - u^3", (False, True, True)),
    ],
)
def test_the_structure(equation, structure):
    found = on_grid(equation, boundary=0)
    assert found.is_scalar
    assert (found.is_linear, found.is_separable, found.is_autonomous) == structure


def test_an_obstacle_acts_at_its_own_times_only():
    semidiscrete = on_grid("u_t = laplace(u)", obstacle="1 + t", obstacle_times=[0.5, 1])
    y = semidiscrete.initial_state()
    np.testing.assert_array_equal(y, sum(semidiscrete.nodes.mesh))
    np.testing.assert_array_equal(semidiscrete.exercised(0.25, y), y)
    np.testing.assert_array_equal(semidiscrete.exercised(1.0, y - 1), np.full(y.shape, 2.0))
