"""Time-dependent problems with no `steps`: the exact paths, ADI, and the coarsest time level."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import sgct
from sgct.discretise.semidiscrete import Semidiscrete
from sgct.grids.families import with_time
from sgct.grids.time_axis import Span
from sgct.methods.algorithms.hundsdorfer_verwer import HundsdorferVerwer
from tests.plain import PlainProblem
from tests.references import field
from tests.studies import cube, sines

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BOX = [[0, 1], [-1, 0.5], [0, 2], [0, 1]]


def diagonal(entries):
    return [[a if i == j else 0 for j in range(len(entries))] for i, a in enumerate(entries)]


RATE = 0.2 * math.pi**2
ONCE_WRONG = {
    "heat": (cube(3, diffusion=0.1, initial=sines(3)), (10,), math.exp(-0.3 * math.pi**2), 1e-4),
    "five dimensions": (
        cube(5, diffusion=0.1, initial=sines(5), end_time=0.3),
        (13,),
        math.exp(-0.15 * math.pi**2),
        1e-4,
    ),
    "many periods": (
        cube(2, diffusion=0.1, source=f"cos(2*pi*t)*{sines(2)}", end_time=128),
        (8,),
        RATE / (RATE**2 + 4 * math.pi**2),
        1e-3,
    ),
    "additive": (
        cube(4, diffusion=0.1, exact="exp(-t)*(x1 + x2 + x3 + x4)"),
        (7, 1, 1, 1),
        2 / math.e,
        1e-5,
    ),
}


@pytest.mark.parametrize("name", ONCE_WRONG)
def test_ordinary_problems_are_right_by_default(name):
    problem, shape, expected, tolerance = ONCE_WRONG[name]
    u = sgct.solve_sparse(problem, sgct.sparse_set(problem.directions, *shape))
    assert u([0.5] * problem.directions) == pytest.approx(expected, rel=tolerance)


def test_crank_nicolson_forgets_a_jump():
    problem = cube(1, diffusion=1, initial="abs(x1 - 0.5) <= 0.25", scheme=sgct.Scheme(theta=0.5))
    u = sgct.solve_sparse(problem, sgct.sparse_set(1, 10))
    assert u([0.25]) == pytest.approx(2 / math.pi * math.exp(-(math.pi**2)), rel=0.01)


@pytest.mark.parametrize("theta", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("family", [sgct.sparse_set, sgct.full_set])
def test_every_theta_converges_without_steps(theta, family):
    keys = {"diffusion": 0.1, "exact": "cos(3*t)*exp(x1)", "scheme": sgct.Scheme(theta=theta)}
    u = sgct.solve_sparse(cube(1, **keys), family(1, 7))
    assert u([0.5]) == pytest.approx(math.cos(3) * math.exp(0.5), rel=5e-3)


def test_the_stated_formula_gives_the_numbers_of_release_1():
    scheme = sgct.Scheme(steps="2^(level - dimension + 1)")
    problem = cube(3, diffusion=0.1, initial=sines(3), scheme=scheme)
    u = sgct.solve_sparse(problem, sgct.sparse_set(3, 10))
    assert u([0.5] * 3) == pytest.approx(0.05961711127171106, abs=1e-13)


def by_matrix_exponential(plain, initial, end_time):
    matrix, fixed = plain.assemble(0)
    size = len(fixed)
    system = np.zeros((size + 1, size + 1))
    system[:size, :size], system[:size, size] = -matrix.toarray(), plain.sample(plain.f, 0) * ~fixed
    start = np.where(fixed, plain.sample(plain.g, 0), plain.sample(initial, 0))
    return (expm(end_time * system) @ np.append(start, 1))[:size].reshape(plain.shape)


@pytest.mark.parametrize("seed", range(40))
def test_sums_of_lines_have_no_time_error(seed):
    rng = np.random.default_rng(seed)
    levels = [(8,), (1, 7), (3, 4), (2, 1, 3)][seed % 4]
    names = [f"x{k + 1}" for k in range(len(levels))]
    forced, constant = rng.random() < 0.6, rng.random() < 0.4
    nu = float(rng.choice([0.5, 1e-3, 0] if constant else [0.5] if forced else [0.5, 1e-3]))
    diffusion = [nu if constant else f"{nu}*(1 + {x}^2)" for x in names]
    velocity = [float(rng.choice([-1, 0.4])) if constant else f"0.3 - {x}" for x in names]
    data = {"reaction": 0.5 if constant else " - ".join(f"cos({x})" for x in names)}
    if forced:
        data |= {"source": f"sin(3*x1*{names[-1]})", "boundary": f"1 + x1*{names[-1]}"}
    initial, box = f"abs(sin(5*x1 + {names[-1]}))", BOX[: len(levels)]
    problem = sgct.LinearPDE(
        domain=box, diffusion=diffusion, velocity=velocity, initial=initial, end_time=0.4, **data
    )
    plain = PlainProblem(levels, box, diagonal(diffusion), velocity, outflow=True, **data)
    values, method = field(problem, levels)
    assert (method, problem.adds_time) == ("exponential", False)
    np.testing.assert_allclose(values, by_matrix_exponential(plain, initial, 0.4), atol=1e-9)


@pytest.mark.parametrize("levels", [(2, 2), (9, 2)])
@pytest.mark.parametrize("reaction", [0, -30])
@pytest.mark.parametrize("factor", ["cos(200*t)", "exp(-((t - 0.7)/0.002)^2) + t", "abs(t - 0.9)"])
def test_moving_data_have_no_time_error(factor, reaction, levels):
    """The differences are exact for this solution."""
    exact = f"({factor})*(x1^2 + x1*x2) + x2^2*t^2"
    problem = cube(2, diffusion=["1 + x1", 2], reaction=reaction, exact=exact)
    x, y = np.meshgrid(*problem.grid(levels).axes, indexing="ij")
    expected = problem.exact_values(np.column_stack([x.ravel(), y.ravel()]))
    values, method = field(problem, levels)
    assert method == "exponential"
    np.testing.assert_allclose(values.ravel(), expected, atol=1e-9 * (1 if not reaction else 100))


@pytest.mark.parametrize("seed", range(24))
def test_adi_is_of_second_order_against_plain_small_steps(seed):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 4
    levels = [(4,), (3, 2), (2, 2, 1), (2, 1, 1, 1)][size - 1]
    last, moving = f"x{size}", bool(rng.integers(2)) and size < 3
    factor = "(1 + t)" if moving else "1"
    mixed = rng.uniform(-0.02, 0.06)
    diffusion = [
        [
            f"{factor}*{rng.uniform(0.1, 0.3):.2f}*(1 + x1*{last}^2/4)" if i == j else mixed
            for j in range(size)
        ]
        for i in range(size)
    ]
    velocity = [f"{rng.uniform(-1, 1):.2f}*(x1 - {last}/2)" for _ in range(size)]
    data = {
        "reaction": f"{rng.uniform(-1, 2):.2f}*cos(x1)",
        "source": f"sin(2*t + x1*{last})",
        "boundary": str(rng.choice([f"cos(3*t)*(1 + x1*{last})", f"sin(x1 + {last} - 2*t)"])),
    }
    initial, box = f"abs(x1 - 0.3) + {last}", BOX[:size]
    problem = sgct.LinearPDE(
        domain=box, diffusion=diffusion, velocity=velocity, initial=initial, end_time=0.5, **data
    )
    plain = PlainProblem(levels, box, diffusion, velocity, **data)
    coarse, fine = (plain.evolve(initial, 0.5, steps, 0.5, moving) for steps in (64, 128))
    expected = (4 * fine - coarse) / 3
    # On coarser levels, the error's terms of second and third order can cancel.
    a, b, c = (field(problem, (*levels, j))[0] for j in (6, 7, 8))
    assert problem.solve((*levels, 0)).method == "adi"
    assert np.log2(abs(a - b).max() / abs(b - c).max()) > 1.8
    assert abs(c - expected).max() < 1e-6


@pytest.mark.parametrize("levels", [(7, 7), (5, 5, 5), (10, 1, 3)])
@pytest.mark.parametrize("wave", ["cos(3*t + x1)", "cos(3*t)"])
def test_moving_boundary_data_cost_no_order_on_fine_grids(levels, wave):
    total = " + ".join(f"x{k + 1}" for k in range(len(levels)))
    problem = cube(len(levels), diffusion="1 + x1*x2", exact=f"{wave}*exp({total})")
    a, b, c = (problem.solve((*levels, j)).values for j in (3, 4, 5))
    assert abs(a - b).max() / abs(b - c).max() > 3.7


def test_a_rough_start_leaves_no_ripple():
    initial = "abs(x1 - 0.5) < 0.2 and abs(x2 - 0.5) < 0.2"
    problem = cube(2, diffusion=[[1, 0.5], [0.5, 1]], initial=initial, end_time=0.02)
    coarse, fine = (problem.solve((8, 8, j)).values for j in (1, 4))
    assert abs(coarse - fine).max() < 0.01 * fine.max()


def test_strong_mixed_terms_are_stable_in_six_dimensions():
    diffusion = (0.095 + 0.005 * np.eye(6)).tolist()
    problem = cube(6, diffusion=diffusion, initial="x1 + x2 < x3 + x6", end_time=3)
    solved = problem.solve((3, 2, 2, 2, 2, 2, 0))
    assert solved.method == "adi"
    assert abs(solved.values).max() < 1e-2


@pytest.mark.parametrize("diffusion", [[0, 0], [0, 0.1]])
def test_adi_takes_data_only_where_the_flow_enters(diffusion):
    velocity = ["t - 0.23 + 0.1*x2", "0.4 - x1"]
    data = {"reaction": 1, "source": "cos(t + x2)", "boundary": "2 + x1 + 3*t"}
    keys = {"diffusion": diffusion, "velocity": velocity, "initial": "2 + x1", "end_time": 0.5}
    plain = PlainProblem((2, 2), BOX[:2], diagonal(diffusion), velocity, outflow=True, **data)
    values = field(sgct.LinearPDE(domain=BOX[:2], **keys, **data), (2, 2, 7))[0]
    np.testing.assert_allclose(values, plain.evolve("2 + x1", 0.5, 512, 0.5, True), atol=2e-4)


def test_an_unstable_subgrid_is_solved_again_with_shorter_steps():
    keys = {"velocity": ["1 + x2", "1 + x3", "1 + x1"], "scheme": sgct.Scheme(advection="central")}
    problem = cube(3, initial="abs(x1 - 0.4)*x2*(x3 < 0.6)", end_time=20, **keys)
    solved = HundsdorferVerwer(Semidiscrete(problem.system, (4, 4, 4))).evolve([Span(0, 20, 100)])
    assert solved.was_unstable
    assert abs(solved.values).max() < 2


@pytest.mark.parametrize(
    ("keys", "fewest"),
    [
        ({"source": "sin(2*pi*t + x1)", "end_time": 64}, 6 * 64),
        ({"source": "exp(-((t - 0.37)/1e-3)^2)"}, 500),
        ({"source": 1, "end_time": 100}, 100),
    ],
    ids=["periods", "pulse", "stiff"],
)
def test_the_coarsest_time_level_suits_the_problem(keys, fewest):
    problem = cube(2, diffusion="1 + x1*x2", **keys)
    coarse, fine = (problem.solve((2, 2, j)).values for j in (0, 2))
    assert problem.step_count((2, 2, 0)) >= fewest
    assert abs(coarse - fine).max() <= 0.1 * abs(fine).max() + 1e-9


@pytest.mark.parametrize("theta", [None, 0.5])
def test_time_steps_hit_a_jump_in_the_data(theta):
    keys = {"source": f"(t < 0.7123)*{sines(2)}", "scheme": sgct.Scheme(theta=theta)}
    problem = cube(2, diffusion="0.1 + 0*x1*x2", **keys)
    assert problem.method.time_breaks == pytest.approx((0, 0.7123, 1), abs=1e-14)
    expected = -math.expm1(-1.6 * 0.7123) / 1.6 * math.exp(-1.6 * (1 - 0.7123))
    errors = [problem.solve((1, 1, j)).values.item() - expected for j in (5, 6)]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.5)


@pytest.mark.parametrize(
    "family",
    [
        lambda n: sgct.sparse_set(2, n),
        lambda n: sgct.sparse_set(2, n, 3, [1, 2], 1),
        lambda n: sgct.full_set(2, n),
        lambda n: sgct.explicit_set([[n, 1], [2, 2]]),
    ],
)
def test_a_higher_level_keeps_every_grid_and_refines_time(family):
    lower, higher = with_time(family(4)), with_time(family(5))
    assert set(lower) < set(higher)
    assert higher.levels[:, -1].max() == lower.levels[:, -1].max() + 1
    assert higher.coefficients().sum() == 1


@pytest.mark.parametrize("nu", [1, 1e-2, 1e-5])
def test_fitted_advection_is_exact_at_the_nodes_of_a_boundary_layer(nu):
    keys = {"velocity": 1, "boundary": "x1", "scheme": sgct.Scheme(advection="fitted")}
    values = field(sgct.LinearPDE(domain=[[0, 1]], diffusion=nu, **keys), (4,))[0]
    x = np.linspace(0, 1, 17)
    expected = np.exp((x - 1) / nu) * np.expm1(-x / nu) / np.expm1(-1 / nu)
    np.testing.assert_allclose(values, expected, atol=1e-13)


def test_fitted_advection_is_of_second_order_and_upwinds_without_diffusion():
    def values(advection, diffusion, level):
        keys = {"velocity": ["2 - x2", "x1"], "reaction": 1, "exact": "sin(x1 + 2*x2)"}
        scheme = sgct.Scheme(advection=advection)
        problem = sgct.LinearPDE(domain=[[0, 1]] * 2, diffusion=diffusion, scheme=scheme, **keys)
        return field(problem, (level, level))[0]

    errors = [values("fitted", 0.3, n)[2 ** (n - 1), 2 ** (n - 1)] - math.sin(1.5) for n in (4, 5)]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.1)
    np.testing.assert_allclose(values("fitted", 0, 3), values("upwind", 0, 3), atol=1e-13)
