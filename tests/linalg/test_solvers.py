"""Every solver against plain assembly and stepping, over the whole field."""

import math

import numpy as np
import pytest

import sgct
from sgct.discretise.semidiscrete import Semidiscrete
from sgct.grids.time_axis import Stepping
from sgct.linalg.gmres import gmres
from sgct.methods.algorithms import theta_sparse
from tests.plain import PlainProblem
from tests.references import field

BOX = [[0, 1], [-1, 0.5], [0, 2], [0, 1]]
INITIAL = "cos(3*x1) + abs(x1 - 0.3)"


def compare(levels, diffusion, velocity, time=None, upwind=True, moving=False, **data):
    """The method that sgct chose, once its field has matched. `time` is (steps, θ)."""
    domain = BOX[: len(levels)]
    matrix = diffusion if isinstance(diffusion[0], list) else [
        [a if i == j else 0 for j in range(len(levels))] for i, a in enumerate(diffusion)
    ]  # fmt: skip
    initial = data.pop("initial", INITIAL)
    plain = PlainProblem(levels, domain, matrix, velocity, upwind=upwind, outflow=True, **data)
    scheme = {"advection": "upwind" if upwind else "central"}
    if time:
        scheme |= {"steps": time[0], "theta": time[1]}
        data |= {"initial": initial, "end_time": 0.5}
    problem = sgct.LinearPDE(
        domain=domain, diffusion=matrix, velocity=velocity, scheme=sgct.Scheme(**scheme), **data
    )
    values, method = field(problem, levels)
    expected = plain.evolve(initial, 0.5, *time, moving) if time else plain.steady()
    np.testing.assert_allclose(values, expected, rtol=0, atol=2e-11 * max(1, abs(expected).max()))
    return method


@pytest.mark.parametrize("levels", [(1,), (9,), (10, 1), (1, 9), (7, 1, 2), (1, 2, 5, 1)])
def test_the_gaussian_on_very_anisotropic_grids(levels):
    size, lambdas = len(levels), [3, 1, 10, 2][: len(levels)]

    def exact(x, t):
        return math.exp(-0.5 * sum(lam * (v - 0.3) ** 2 for lam, v in zip(lambdas, x, strict=True)))

    def source(x, t):
        pairs = zip(lambdas, x, strict=True)
        return exact(x, t) * sum(lam - lam**2 * (v - 0.3) ** 2 for lam, v in pairs)

    plain = PlainProblem(levels, [[0, 1]] * size, np.eye(size), [0] * size, 0, source, exact)
    values, method = field(sgct.GaussianPoisson(dimension=size, lambdas=lambdas, peak=0.3), levels)
    assert method == "sine"
    np.testing.assert_allclose(values, plain.steady(), rtol=0, atol=1e-11)


@pytest.mark.parametrize("seed", range(150))
def test_constant_coefficients_for_any_diffusion_velocity_theta_and_shape(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2, 2, 3])
    levels = tuple((1 + rng.multinomial(7 - size, rng.dirichlet([0.6] * size))).tolist())
    nu = float(rng.choice([0, 1e-9, 1e-4, 1e-3, 1e-2, 0.1, 1]))
    velocity = rng.choice([-1.3, -0.3, 0, 0.4, 2], size).tolist()
    data = {
        "reaction": float(rng.choice([0, 0, 2, -0.5])),
        "source": str(rng.choice(["0", "sin(5*x1)", "x1*cos(3*t)"])),
        "boundary": str(rng.choice(["0", f"1 + x{size}", "exp(x1 - t)"])),
        "initial": " + ".join(f"abs(sin({k + 4}*x{k + 1}))" for k in range(size)),
    }
    time = int(rng.choice([1, 2, 7, 16])), float(rng.choice([1, 1, 0.5, 0.7]))
    compare(levels, [nu] * size, velocity, time, upwind=rng.random() < 0.8, **data)


@pytest.mark.parametrize(
    ("nu", "time", "method"),
    [
        (0.5, (64, 1), "sine"),
        (1e-3, (64, 1), "images"),
        (0, (64, 1), "images"),
        (1e-3, (63, 0.5), "images"),
    ],
)
def test_the_guard_picks_a_fast_path(nu, time, method):
    assert compare((5, 4), [nu, nu], [0.4, -0.6], time) == method


@pytest.mark.parametrize("nu", [0, 1e-6, 1e-3, 3e-3, 1e-2, 2e-2, 0.1, 10])
@pytest.mark.parametrize("levels", [(7, 7), (11, 2)])
def test_the_bump_on_fine_grids_equals_sparse_lu_and_stepping(nu, levels):
    problem = sgct.MovingBump(nu=nu, epsilon=0, scheme=sgct.Scheme(steps=100))
    semidiscrete = Semidiscrete(problem.system, levels)
    start = semidiscrete.initial_state()
    stepped = theta_sparse.evolve(semidiscrete.stencil, Stepping(1.0, 100), start)
    np.testing.assert_allclose(problem.solve(levels).values, stepped.values, rtol=0, atol=1e-11)


@pytest.mark.parametrize("nu", [1, 1e-2, 1e-4, 0])
@pytest.mark.parametrize("upwind", [True, False])
def test_steady_advection(nu, upwind):
    compare((5, 3), [nu, nu], [1, -0.5], upwind=upwind, reaction=1, source="x1", boundary="x2^2")


VARIABLE = {"reaction": "1 + x1*x2", "source": "sin(3*x1 + x2)", "boundary": "x1 + x2^2"}


@pytest.mark.parametrize(
    ("levels", "method"),
    [((2, 3), "lu"), ((9, 1), "lu"), ((5, 5), "sine-krylov"), ((3, 3, 3, 2), "sine-krylov")],
)
def test_variable_coefficients(levels, method):
    size = len(levels)
    diffusion = [f"1 + 0.5*sin({k + 2}*x1*x2)" for k in range(size)]
    assert compare(levels, diffusion, ["x2", "-x1", 1, 0][:size], **VARIABLE) == method


def test_strong_variable_advection_in_three_dimensions():
    compare((4, 4, 4), [1e-4] * 3, ["x2", "0.5 - x1", 1], **VARIABLE)


@pytest.mark.parametrize("time", [None, (5, 1), (6, 0.5)])
@pytest.mark.parametrize("levels", [(1, 1, 1), (4, 1, 2), (3, 3, 3)])
def test_mixed_derivatives(levels, time):
    diffusion = [[1, "0.3*x1", -0.2], ["0.3*x1", 2, 0.4], [-0.2, 0.4, "1 + x3"]]
    compare(levels, diffusion, [1, 0, "x1"], time, **VARIABLE)


@pytest.mark.parametrize("theta", [1, 0.5])
def test_coefficients_and_data_that_vary_in_time(theta):
    data = {"reaction": "t", "source": "cos(t*x2)", "boundary": "x1*t"}
    compare((3, 2), ["1 + t*x1", 0.1], ["t - 0.2", "x1"], (6, theta), moving=True, **data)


@pytest.mark.parametrize("nu", ["0.1 + x1^2", "0.001*(1 + x1)"])
def test_many_steps_at_once(nu):
    assert compare((4, 3), [nu, nu], ["x2", 1], (200, 1), **VARIABLE) == "arnoldi"


@pytest.mark.parametrize("time", [(8, 1), (8, 0.5), (200, 1), (100, 0)])
@pytest.mark.parametrize("levels", [(3, 3), (0, 3)])
def test_a_rotating_flow_takes_data_only_where_it_enters(levels, time):
    compare(levels, [0, 0], ["x2", "0.4 - x1"], time, boundary="2 + x1")


@pytest.mark.parametrize("time", [(7, 1), (7, 0.5), (6, 0.7), (41, 0)])
@pytest.mark.parametrize("diffusion", [[0, 0], [0, 0.1]])
def test_a_flow_that_turns_at_a_face(diffusion, time):
    data = {"reaction": 1, "source": "cos(t + x2)", "boundary": "2 + x1 + 3*t"}
    compare((3, 3), diffusion, ["t - 0.23 + 0.1*x2", 0.5], time, moving=True, **data)


@pytest.mark.parametrize("across", [(), (2,), (8,)])
def test_crank_nicolson_keeps_its_order_where_the_flow_turns_at_a_face(across):
    size = 1 + len(across)

    def error(steps):
        """Only the turn of the flow, within the last step, causes an error."""
        problem = sgct.LinearPDE(
            domain=[[0, 1]] * size,
            diffusion=[[0, 0], [0, 1]] if across else 0,
            velocity=[f"t - 1 + 0.5/{steps}", 0][:size],
            reaction=5,
            exact="x1 + t^2",
            boundary="x1 + t^2",
            end_time=1,
            scheme=sgct.Scheme(theta=0.5, steps=steps),
        )
        return abs(field(problem, (2, *across))[0].T - 1 - np.linspace(0, 1, 5)).max()

    assert error(64) / error(128) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("theta", [0, 0.3])
@pytest.mark.parametrize("diffusion", [[0.05, 0.05], [0, 0], ["0.05*x1", 0.01]])
def test_explicit_steps(theta, diffusion):
    compare((4, 2), diffusion, [1, -0.5], (61, theta), source="x1", boundary="x2")


@pytest.mark.parametrize("nu", [0, 0.01, 1])
def test_the_automatic_explicit_step_keeps_the_maximum_principle(nu):
    problem = sgct.MovingBump(nu=nu, epsilon=0, scheme=sgct.Scheme(theta=0))
    for levels in [(6, 1), (4, 3), (2, 5)]:
        values = problem.solve(levels).values
        assert -1e-12 <= values.min() <= values.max() <= 1 + 1e-12
    assert problem.step_count((6, 1)) == problem.step_count((4, 3)) >= 2 * nu * 4**6 + 0.31 * 2**6


def test_an_unstable_step_is_refused():
    problem = sgct.MovingBump(nu=0.1, epsilon=0, scheme=sgct.Scheme(theta=0, steps=20))
    with pytest.raises(sgct.InputError, match=r"scheme.steps: 20 steps are unstable on .*\[1, 5\]"):
        sgct.solve_sparse(problem, sgct.sparse_set(2, 6))
    with pytest.raises(sgct.SolveError, match="unstable"):
        problem.solve((5, 1))


def test_pure_advection_ignores_outflow_data():
    def solution(boundary):
        keys = {"velocity": [1, -1], "initial": "x1*x2", "end_time": 0.3}
        problem = sgct.LinearPDE(domain=[[0, 1], [0, 1]], boundary=boundary, **keys)
        return sgct.solve_sparse(problem, sgct.sparse_set(2, 5))([[1, 0.3], [0.99, 0.01]])

    np.testing.assert_allclose(
        solution("where(x1 > 0 and x2 < 1, 100, 0)"), solution(0), atol=1e-13
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"diffusion": 1, "source": "log(x1 - 0.5)"}, "NaN"),
        ({"diffusion": "1 + x1", "source": "1/(x1 - 0.5)"}, "NaN or infinite"),
        ({"diffusion": 1, "reaction": "sqrt(x1 - 0.6)"}, "NaN"),
        ({"diffusion": 1, "reaction": -32, "source": 1}, "singular"),
        ({"diffusion": "1 + 0*x1", "reaction": -32, "source": 1}, "singular"),
        ({"diffusion": "where(x1 == 0.25, -1, 1)"}, "indefinite"),
    ],
)
def test_a_failed_solve_names_the_subgrid_and_the_cause(keys, cause):
    with pytest.raises(sgct.SolveError, match=rf"subgrid \[2\].*{cause}"):
        sgct.LinearPDE(domain=[[0, 1]], **keys).solve((2,))


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_gmres_gives_up_on_a_side_whose_norm_is_out_of_range(size):
    with np.errstate(all="ignore"):
        assert gmres(np.array, np.full(3, size), 1e-8) is None
