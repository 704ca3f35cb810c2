"""The problem type `pde`: its faces, fluxes, rough data and stretched grids."""

import math
from functools import reduce

import numpy as np
import pytest
import sympy
from scipy import special
from scipy.interpolate import interpn

import sgct
from sgct.discretise.matrices import assemble
from tests.references import field
from tests.studies import final

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNIT = [0, 1]


def largest_error(problem, levels):
    points = np.stack(np.meshgrid(*problem.grid(levels).axes, indexing="ij"), axis=-1)
    exact = problem.exact_values(points.reshape(-1, points.shape[-1]))
    return abs(field(problem, levels)[0].ravel() - exact).max()


def assert_covers(problem, truth, tolerance, at=None, **keys):
    answer = final(problem=problem, tolerance=tolerance, probes={"p": at or "centre"}, **keys)
    assert abs(answer.best_value - truth) <= answer.error_bar <= tolerance
    return answer


def random_problem(rng, names, timed):
    """Each direction has its own pair of faces, its stretching, and its form of the terms."""
    exact, terms, boundary, focus = sympy.exp(-sympy.Symbol("t")) if timed else 1, [], {}, {}
    kinds = {x: rng.choice(["plain", "plain", "plain", "periodic", "degenerate"]) for x in names}
    for x in names:
        wave = (
            f"sin(2*pi*{x} + 1)"
            if kinds[x] == "periodic"
            else f"cos({rng.uniform(1, 2):.1f}*{x} + 0.3)"
        )
        exact *= sympy.sympify(f"1.5 + {wave}")
    for x in names:
        a, b = f"(1 + 0.3*{x}^2)", f"({rng.uniform(-1, 1):.1f} + 0.2*{x})"
        if kinds[x] == "periodic":
            a, b = f"(1 + 0.3*cos(2*pi*{x}))", "0.7"
        elif kinds[x] == "degenerate":
            a, b = x, f"(1 + 0.2*{x})"
        terms.append(
            str(
                rng.choice(
                    [
                        f"{a}*u_{x}{x} + {b}*u_{x}",
                        f"d({a}*u_{x} + {b}*u, {x})",
                        f"d({a}*u_{x}, {x}) + {b}*u_{x}",
                    ]
                )
            )
        )
        slope, bend = exact.diff(x), exact.diff(x, 2)
        low, high = (
            str(
                rng.choice(
                    [
                        f"{exact}",
                        f"u_{x} = {slope}",
                        f"u_{x} {sign} 2*u = {slope} {sign} 2*({exact})",
                        f"u_{x}{x} = {bend}",
                    ]
                )
            )
            for sign in "-+"
        )
        boundary[x] = (
            "periodic"
            if kinds[x] == "periodic"
            else ["free" if kinds[x] == "degenerate" else low, high]
        )
        if kinds[x] != "periodic" and rng.random() < 0.5:
            focus[x] = {"at": float(rng.choice([0, 0.3, 1])), "width": 0.4}
    if len(names) > 1:
        vanishing = "".join(f"*{x}" for x in names[:2] if kinds[x] == "degenerate")
        terms.append(str(rng.choice([f"0.4{vanishing}*u_xy", f"d(0.4{vanishing}*u_y, x)"])))
    return sgct.PDE(
        domain=dict.fromkeys(names, UNIT),
        equation=f"{'u_t' if timed else 0} = {' + '.join(terms)} - 6*u + f",
        exact=str(exact),
        boundary=boundary,
        focus=focus,
        end_time=0.3 if timed else None,
    )


@pytest.mark.parametrize("seed", range(48))
def test_second_order_for_any_mix_of_faces_and_stretchings(seed):
    names = ["xy", "xy", "x", "xyz"][seed % 4]
    problem = random_problem(np.random.default_rng(seed), names, timed=seed % 8 >= 4)
    first = {1: 6, 2: 5, 3: 4}[len(names)]
    coarse, fine = (
        largest_error(problem, (level,) * len(names) + (level - 2,) * problem.adds_time)
        for level in (first, first + 1)
    )
    assert np.log2(coarse / fine) > 1.7
    assert fine < 0.01 * 2.5 ** len(names)  # of the size of u


@pytest.mark.parametrize("advection", ["fitted", "central", "upwind"])
@pytest.mark.parametrize(
    "equation",
    [
        "u_t = d(u_x + x*u, x) + d(u_y - u, y)",
        "u_t = laplace(u) - 3*u_x + 0.5*u_xy",
        "u_t = d((1 + x*y)*u, x, x) + 2*d(0.3*x*u, x, y) + d(u, y, y) - div([y*u, -t*x*u])",
        "u_t = div(where(x + y < 0.9, 10, 1)*grad(u))",
    ],
)
def test_with_no_flux_each_subgrid_keeps_its_mass(equation, advection):
    keys = {"initial": "exp(-9*(x - 0.3)^2)*(1 + y)", "end_time": 0.2, "focus": {"x": 0.3}}
    problem = sgct.PDE(
        domain={"x": UNIT, "y": UNIT},
        equation=equation,
        boundary="no_flux",
        scheme=sgct.Scheme(advection=advection),
        **keys,
    )
    for levels in [(1, 1), (5, 2), (3, 6)]:
        x, y = problem.grid(levels).axes
        start = np.exp(-9 * (x[:, None] - 0.3) ** 2) * (1 + y)
        before, after = (
            np.trapezoid(np.trapezoid(u, y), x) for u in (start, field(problem, levels)[0])
        )
        assert after == pytest.approx(before, rel=1e-11)


@pytest.mark.parametrize("jump", [0.3, 0.501, 1 / 3])
def test_a_conductivity_may_jump_between_the_nodes(jump):
    equation = f"d(where(x < {jump}, 100, 1)*u_x, x) = 0"
    problem = sgct.PDE(domain={"x": UNIT}, equation=equation, boundary={"x": [1, 0]})
    x, flux = problem.grid((3,)).axes[0], 1 / (jump / 100 + 1 - jump)
    expected = np.where(x < jump, 1 - flux * x / 100, flux * (1 - x))
    np.testing.assert_allclose(field(problem, (3,))[0], expected, atol=1e-12)
    assert_covers(problem, flux * (1 - jump), 1e-4, [jump])


def test_a_heat_capacity_may_jump_too():
    keys = {"boundary": "no_flux", "initial": "x", "end_time": 30}
    problem = sgct.PDE(domain={"x": UNIT}, equation="where(x < 0.3, 4, 1)*u_t = u_xx", **keys)
    assert_covers(problem, (4 * 0.045 + 0.455) / 1.9, 1e-6)


WIDE = [-8, 8]
ROUGH = {
    "a step": ({"x": WIDE}, "x > 0.3", [0.1], special.ndtr(-0.2)),
    "a kink": ({"x": [-9, 9]}, "max(x - 0.3, 0)*(x < 8)", [0.3], 1 / math.sqrt(2 * math.pi)),
    "a square": (
        {"x": WIDE, "y": WIDE},
        "abs(x) < 0.7 and abs(y) < 0.2",
        [0, 0],
        special.erf(0.7 / 2**0.5) * special.erf(0.2 / 2**0.5),
    ),
    "a slanted step": (
        {"x": WIDE, "y": WIDE},
        "x + 2*y > 0.4",
        [0, 0],
        special.ndtr(-0.4 / 5**0.5),
    ),
    "a disk": ({"x": WIDE, "y": WIDE}, "x^2 + y^2 < 1.3", [0, 0], -math.expm1(-0.65)),
    "a point mass": (
        {"x": WIDE, "y": WIDE},
        "3*delta(x - 0.3)*delta(2*y + 0.2)",
        [0, 0],
        1.5 * math.exp(-0.05) / (2 * math.pi),
    ),
}


@pytest.mark.parametrize("name", ROUGH)
def test_rough_initial_data_converge_regularly(name):
    domain, initial, at, truth = ROUGH[name]
    problem = sgct.PDE(
        domain=domain, equation="u_t = laplace(u)/2", boundary=0, initial=initial, end_time=1
    )
    assert assert_covers(problem, truth, 1e-6, at).n_unknowns < 2e6


def test_a_point_source_and_a_partly_heated_wall():
    n = np.arange(1, 200)
    square = {"domain": {"x": UNIT, "y": UNIT}}
    source = sgct.PDE(equation="-laplace(u) = delta(x - 0.3)*delta(y - 0.7)", boundary=0, **square)
    across = np.sinh(n * np.pi * 0.2) * np.sinh(n * np.pi * 0.3) / np.sinh(n * np.pi)
    assert_covers(
        source,
        (2 * np.sin(n * np.pi * 0.3) * np.sin(n * np.pi * 0.6) / (n * np.pi)) @ across,
        1e-7,
        [0.6, 0.2],
    )
    wall = sgct.PDE(
        equation="laplace(u) = 0",
        boundary={"y": ["abs(x - 0.45) < 0.15", 0], "default": 0},
        **square,
    )
    weights = 2 * (np.cos(n * np.pi * 0.3) - np.cos(n * np.pi * 0.6)) / (n * np.pi)
    assert_covers(wall, weights @ (np.sin(n * np.pi / 2) / (2 * np.cosh(n * np.pi / 2))), 1e-7)


@pytest.mark.parametrize("radial", ["u_rr + u_r/r", "d(r*u_r, r)/r"])
@pytest.mark.parametrize("timed", [False, True])
def test_the_axis_of_polar_coordinates(radial, timed):
    problem = sgct.PDE(
        domain={"r": UNIT, "θ": [0, "2*pi"]},
        equation=f"{'u_t' if timed else 0} = {radial} + u_θθ/r^2 + f",
        exact="exp(r*cos(θ))" + "*cos(t)" * timed,
        boundary={"θ": "periodic"},
        end_time=1 if timed else None,
    )
    for r in (0, 0.5):
        assert_covers(
            problem, math.exp(r * math.cos(1)) * (math.cos(1) if timed else 1), 1e-4, [r, 1]
        )


def test_a_sphere_and_a_weighted_integral():
    problem = sgct.PDE(
        domain={"r": UNIT}, equation="-d(r^2*u_r, r)/r^2 = 6", boundary={"r": [None, "u_r + u = 0"]}
    )
    answer = assert_covers(problem, 3, 1e-7, [0], integral="3*r^2*(r < 0.7)")
    assert (
        abs(answer.best_integral - (3 * 0.7**3 - 0.6 * 0.7**5)) <= answer.integral_error_bar <= 1e-7
    )


@pytest.mark.parametrize("diffusion", ["laplace(u)", "div((1 + x*y)*grad(u))"])
def test_a_singular_problem_is_solved_with_mean_zero(diffusion):
    keys = {"domain": {"x": UNIT, "y": UNIT}, "boundary": {"x": "u_x = 2*x", "y": "u_n = 0"}}
    problem = sgct.PDE(equation=f"{diffusion} = f", exact="x^2 - 1/3 + cos(pi*y)", **keys)
    assert_covers(problem, 0.09 - 1 / 3 + math.cos(0.2 * math.pi), 1e-7, [0.3, 0.2])
    with pytest.raises(sgct.InputError, match=r"boundary: .*balance"):
        final(problem=sgct.PDE(equation=f"{diffusion} = 2.1", **keys), tolerance=1e-4)


@pytest.mark.parametrize(
    ("equation", "boundary", "method"),
    [
        ("u - laplace(u) = x*y", {"x": "u_n = 1", "y": "periodic"}, "diagonalisation"),
        ("-d((1 + x)*u_x, x) - u_yy = x*y", {"x": "u_n + u = 0", "y": 1}, "diagonalisation"),
        ("u - div((1 + x*y)*grad(u)) = x*y", {"x": "no_flux", "y": "periodic"}, "line-krylov"),
    ],
)
def test_fast_paths_equal_the_assembled_matrix(equation, boundary, method):
    from scipy.sparse.linalg import spsolve

    problem = sgct.PDE(domain={"x": UNIT, "y": UNIT}, equation=equation, boundary=boundary)
    stencil, solved = problem.method.semidiscrete((8, 7)).stencil, problem.solve((8, 7))
    expected = spsolve(assemble(stencil).tocsc(), stencil.forcing().ravel()).reshape(stencil.shape)
    assert solved.method == method
    np.testing.assert_allclose(solved.values[:, : expected.shape[1]], expected, atol=1e-9)


def test_a_periodic_wave_and_a_rotating_flow():
    keys = {"initial": "sin(x)", "end_time": 2, "boundary": "periodic"}
    wave = sgct.PDE(domain={"x": [0, "2*pi"]}, equation="u_t + u_x = 0.1*u_xx", **keys)
    assert_covers(wave, math.exp(-0.2) * math.sin(-1), 1e-8, [1])
    keys = {"exact": "x*cos(t) + y*sin(t)", "end_time": 1}
    flow = sgct.PDE(domain={"x": [-1, 1], "y": [-1, 1]}, equation="u_t - y*u_x + x*u_y = 0", **keys)
    assert_covers(flow, 0.5 * math.cos(1), 1e-6, [0.5, 0])


def test_the_solution_object_on_stretched_grids(tmp_path):
    problem = sgct.PDE(
        domain={"S": [0, 8], "v": [1, 2]},
        equation="laplace(u) = f",
        exact="sin(S)*v",
        focus={"S": {"at": 1, "width": 0.5}, "v": 2},
    )
    index_set, points = (
        sgct.sparse_set(2, 6),
        np.random.default_rng(0).random((30, 2)) * [8, 1] + [0, 1],
    )
    values = integral = 0
    for levels, coefficient in zip(index_set, index_set.coefficients(), strict=True):
        axes = problem.grid(levels).axes
        nodal = field(problem, levels)[0] if min(levels) else np.sin(axes[0])[:, None] * axes[1]
        values += coefficient * interpn(axes, nodal, points)
        integral += coefficient * reduce(lambda u, x: np.trapezoid(u, x, axis=0), axes, nodal)
    sgct.save_solution(sgct.solve_sparse(problem, index_set), tmp_path / "u.nc")
    u = sgct.open_solution(tmp_path / "u.nc")
    np.testing.assert_allclose(u(points), values, atol=1e-12)
    assert u.integral() == pytest.approx(integral, abs=1e-12)
    assert u.slice(("v", "S"), points=3).sel(S=4, v=1.5) == pytest.approx(u([4, 1.5]))


def test_it_is_the_same_machinery_as_linear_pde():
    keys = {
        "domain": [UNIT, UNIT],
        "initial": "x1*x2",
        "end_time": 0.2,
        "scheme": sgct.Scheme(advection="upwind"),
    }
    printed = sgct.PDE(
        equation="u_t + x2*u_x1 = (1 + x1)*laplace(u) - 2*u + t", boundary="x1", **keys
    )
    plain = sgct.LinearPDE(
        diffusion="1 + x1", velocity=["x2", 0], reaction=2, source="t", boundary="x1", **keys
    )
    np.testing.assert_allclose(
        printed.solve((3, 4, 2)).values, plain.solve((3, 4, 2)).values, atol=1e-13
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"equation": "u_t + u_xx = 0"}, "equation: is backward in time"),
        ({"equation": "u_ttt = u_xx"}, "equation: .*u_ttt"),
        ({"equation": "u_t = u_xx - u_yy"}, "equation: is neither elliptic nor parabolic"),
        ({"equation": "u_t = d(u_xx, x)"}, "third order needs a periodic"),
        ({"equation": "u_t = u_zz"}, "u_zz is no derivative in x, y, t"),
        ({"equation": "u_t = laplace(u) + f"}, "give `exact`"),
        ({"equation": "laplace(u)"}, "left = right"),
        ({"equation": "laplace(u) = 1"}, "end_time: the equation has no u_t"),
        ({"equation": "u_t = grad(u)"}, "is a vector"),
        ({"equation": "u_t = laplace(u) + exp(delta(x - 0.5))"}, "can only be a factor"),
        ({"equation": "u_t = laplace(u) + delta(x - 2)"}, "outside the box"),
        (
            {"equation": "u_t = laplace(u) + (exp(1e4*x) - 1)/(exp(1e4) - 1)"},
            "equation: .*overflow",
        ),
        ({"end_time": None}, "end_time: is missing"),
        ({"initial": None}, "initial: is missing"),
        ({"boundary": {"x": 0}}, "boundary.y: u needs a condition at y = 1"),
        ({"boundary": "u_x = 0"}, "on a face of y.*u_n"),
        ({"boundary": "neumann"}, "u_n = 0"),
        ({"boundary": {"z": 0}}, "boundary.z: is no coordinate"),
        ({"boundary": {"x": ["periodic", 0], "y": 0}}, "periodic at one end only"),
        ({"equation": "u_t = laplace(u) + x*u_x", "boundary": "no_flux"}, "no_flux is ambiguous"),
        ({"focus": {"x": {"at": 2}}}, "focus.x: .*from 0 to 1"),
        ({"domain": {"x": UNIT, "t": UNIT}}, "give end_time"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_the_cause(keys, words):
    plain = {
        "domain": {"x": UNIT, "y": UNIT},
        "equation": "u_t = laplace(u)",
        "boundary": 0,
        "initial": 1,
        "end_time": 1,
    }
    with pytest.raises(sgct.InputError, match=words):
        sgct.PDE(**plain | keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"diffusion": "0.08*x1", "initial": 1, "end_time": 1},
            "x1 = 0, where the diffusion vanishes",
        ),
        ({"diffusion": "where(x1 < 0.5, 10, 1)"}, "the diffusion jumps"),
        ({"diffusion": 1, "velocity": "-1/x1"}, "as on an axis"),
    ],
)
def test_linear_pde_points_to_pde(keys, words):
    (warning,) = sgct.LinearPDE(domain=[UNIT], **keys).warnings()
    assert words in warning
    assert "type: pde" in warning


def test_linear_pde_names_a_formula_that_overflows():
    with pytest.raises(sgct.InputError, match=r"exact: .*overflow"):
        sgct.LinearPDE(
            domain=[UNIT], diffusion=1e-4, velocity=1, exact="(exp(1e4*x1) - 1)/(exp(1e4) - 1)"
        )


@pytest.mark.parametrize("levels", [(2, 13), (13, 2), (6, 7), (4, 11)])
@pytest.mark.parametrize(("power", "area"), [(2, math.pi), (4, 3.7081493546027438)])
def test_a_curved_jump_keeps_its_area_on_long_thin_cells(levels, power, area):
    shape = f"(x - 0.137)^{power} + (y - 0.29)^{power} < 1"
    problem = sgct.PDE(
        domain={"x": [-4, 4], "y": [-4, 4]},
        equation="u_t = laplace(u)",
        initial=shape,
        end_time=1e-3,
        boundary="periodic",
    )
    assert field(problem, levels)[0][1:, 1:].mean() * 64 == pytest.approx(
        area, abs=2e-6 if min(levels) > 2 else 2e-5
    )


@pytest.mark.parametrize("end_time", [50, 5000])
def test_a_conserved_mass_meets_its_tolerance_at_once(end_time):
    problem = {"type": "pde", "domain": {"x": [-6, 6]}, "boundary": "no_flux"}
    problem |= {"equation": "u_t = d(x*u, x) + 0.5*u_xx", "end_time": end_time}
    problem["initial"] = "normpdf((x - 1)/0.3)/0.3"
    answer = assert_covers(problem, 1 / math.sqrt(math.pi), 1e-7, integral=True)
    assert abs(answer.best_integral - 1) <= answer.integral_error_bar <= 1e-7
    assert answer.n_solves <= 8


def test_a_surplus_that_has_just_changed_sign_is_not_believed():
    problem = {"type": "pde", "domain": {"x": [-4, 6]}, "boundary": 0, "end_time": 1}
    problem |= {"equation": "u_t + 1.5*u_x = 0.1*u_xx - 0.2*u", "initial": "delta(x - 0.3)"}
    truth = math.exp(-0.2 - 0.7**2 / 0.4) / math.sqrt(0.4 * math.pi)
    for level in range(2, 9):
        grid = {"min_levels": 2, "max_level": level}
        answer = final(problem=problem, probes={"p": [2.5]}, grid=grid)
        if level < 7 and math.isinf(answer.error_bar):
            assert answer.error_bar_reason.item()
        else:
            assert abs(answer.best_value - truth) <= answer.error_bar < 0.01


@pytest.mark.parametrize(
    ("nu", "left", "right", "end", "x", "tolerance"),
    [(0.205, 0.401, -0.39, 1.15, -0.6, 2e-4), (0.0653, 0.69, -0.28, 0.252, 0.2, 6e-6)],
)
def test_burgers_from_a_jump(nu, left, right, end, x, tolerance):
    """Against the transformation of Cole and Hopf."""
    weights = [
        math.exp(u * (u * end - 2 * x) / 4 / nu)
        * special.erfc(side * (x - u * end) / math.sqrt(4 * nu * end))
        for u, side in ((left, 1), (right, -1))
    ]
    problem = {"type": "pde", "domain": {"x": [-6, 7]}, "boundary": {"x": [left, right]}}
    problem |= {"equation": f"u_t + u*u_x = {nu}*u_xx", "end_time": end}
    problem["initial"] = f"where(x < 0, {left}, {right})"
    assert_covers(problem, np.average([left, right], weights=weights), tolerance, [x])


def test_a_far_corner_does_not_set_the_time_steps():
    """The bond's price grows like exp(10) at x = −1."""
    keys = {"domain": {"x": [-1, 1], "y": [-1, 1]}, "boundary": "u_n = 0", "end_time": 10}
    keys |= {"equation": "u_t = 1e-3*(u_xx + u_xy + u_yy) - x*u", "initial": 1}
    everywhere = sgct.PDE(**keys).prepared().base_steps
    assert sgct.PDE(**keys, focus={"x": 0}).prepared().base_steps <= everywhere / 4


def test_a_refinement_starts_on_grids_that_resolve_the_focus_or_the_spread():
    keys = {"domain": {"x": [0, 800]}, "equation": "u_t = 50*u_xx", "boundary": 0, "end_time": 1}
    for more in ({"initial": "delta(x - 99)"}, {"initial": "x", "focus": {"x": 99}}):
        problem = sgct.PDE(**keys, **more)
        cells = np.diff(problem.grid(problem.error_model().coarsest_levels).axes[0])
        assert cells.min() < 20
        assert abs(np.diff(np.log(cells))).max() < math.log(1.8)


def test_a_curved_jump_may_cross_a_periodic_face():
    keys = {"domain": [[0, 1], [0, 1]], "equation": "u_t = laplace(u)", "boundary": "periodic"}
    cap = sgct.PDE(**keys, initial="(x1 - 0.1)^2 + (x2 - 0.47)^2 < 0.04", end_time=1e-3)
    area = 0.04 * (2 * math.pi / 3 + math.sqrt(3) / 4)
    assert field(cap, (5, 5))[0][1:, 1:].mean() == pytest.approx(area, abs=1e-5)


@pytest.mark.parametrize("outflow", ["free", 7])
def test_central_advection_is_right_on_an_outflow_face(outflow):
    problem = sgct.PDE(
        domain={"x": [0, 1]},
        equation="u_t = u_x",
        initial="sin(x)",
        boundary={"x": [outflow, "sin(1 + t)"]},
        end_time=0.5,
    )
    keys = {"scheme": {"advection": "central"}, "probes": {"p": [0]}, "tolerance": 1e-4}
    answer = sgct.run_study(problem=problem, **keys).isel(level=-1, probe=0)
    assert abs(answer.best_value - np.sin(0.5)) <= answer.error_bar <= 1e-4


def test_x0_may_name_a_parameter():
    keys = {"domain": {"x": [0, 1]}, "equation": "u_xx = 0", "boundary": "x - x0"}
    assert_covers(sgct.PDE(**keys, parameters={"x0": 0.2}), 0.3, 1e-8, [0.5])
    with pytest.raises(sgct.InputError, match=r"parameters.x1: .* reserved"):
        sgct.PDE(**keys, parameters={"x1": 0.2})
