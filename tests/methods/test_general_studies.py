"""Systems, waves, constraints and transport from a tolerance, against known answers."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erfc

import sgct
from tests.projects import slow

PI, LINE, SQUARE = np.pi, {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}
BRUSSELATOR = [
    "u_t = 0.02*laplace(u) + 1 - 4*u + u^2*v",
    "v_t = 0.01*laplace(v) + 3*u - u^2*v",
]


def pde(equation, unknowns="u", domain=LINE, **keys):
    return {
        "type": "pde",
        "domain": domain,
        "equation": equation,
        "unknowns": unknowns.split(),
        **keys,
    }


def exchanged(rate, time):
    return expm(time * np.array([[-rate - 1, 1], [1, -0.1 * rate - 1]])).sum(axis=1)


def ogata_banks(x, t, a):
    from scipy.special import erfcx

    behind, ahead = (x - t) / np.sqrt(4 * a * t), (x + t) / np.sqrt(4 * a * t)
    return (erfc(behind) + np.exp(-(behind**2)) * erfcx(ahead)) / 2


EXCHANGE = ["u_t = laplace(u) - (u - v)", "v_t = 0.1*laplace(v) + (u - v)"]
# Each has a problem, a probe, a tolerance, and the true values of the first unknowns there.
# Those without a closed form are from spectral collocation.
KNOWN = {
    "exchange": (
        pde(EXCHANGE, "u v", initial="sin(pi*x)", boundary=0, end_time=0.1),
        [0.5],
        1e-8,
        exchanged(PI**2, 0.1),
    ),
    "stiff kinetics": (
        pde(
            [
                "a_t = 0.01*a_xx - 0.04*a + 1e4*b*c",
                "b_t = 0.01*b_xx + 0.04*a - 1e4*b*c - 3e7*b^2",
                "c_t = 0.01*c_xx + 3e7*b^2",
            ],
            "a b c",
            initial={"a": "1 + 0.5*cos(pi*x)", "b": 0, "c": 0},
            boundary="no_flux",
            end_time=10,
        ),
        [0.25],
        1e-5,
        [0.9572571553, 1.698418443e-5, 0.1744979806],
    ),
    "brusselator": (
        pde(
            BRUSSELATOR,
            "u v",
            SQUARE,
            initial={"u": "1 + 0.5*cos(pi*x)*cos(pi*y)", "v": "3 + 0.8*cos(pi*x) - 0.4*cos(pi*y)"},
            boundary="no_flux",
            end_time=2,
        ),
        [0.25, 0.25],
        1e-4,
        [0.9707106193],
    ),
    "cahn-hilliard": (
        pde(
            ["c_t = mu_xx", "mu = c^3 - c - 0.01*c_xx"],
            "c mu",
            initial={"c": "0.1 + 0.3*cos(pi*x) + 0.1*cos(2*pi*x)"},
            boundary="no_flux",
            end_time=0.05,
        ),
        [0.3],
        1e-5,
        [0.4019162973],
    ),
    "radiating slab": (
        pde(
            "T_t = d((1 + T/2)*T_x, x)",
            "T",
            initial=1,
            boundary={"x": ["no_flux", "(1 + T/2)*T_x = -T^4"]},
            end_time=0.5,
        ),
        [1],
        1e-6,
        [0.7255620646],
    ),
    "porous medium": (
        pde(
            "u_t = laplace(u^2)",
            domain={"x": [-6, 6]},
            initial="max(1 - x^2/12, 0)",
            boundary=0,
            end_time=1,
        ),
        [0],
        1e-4,
        [2 ** (-1 / 3)],
    ),
    "membrane": (
        pde(
            "u_tt = laplace(u)",
            domain=SQUARE,
            initial="sin(pi*x)*sin(2*pi*y)",
            boundary=0,
            end_time=1,
        ),
        [0.5, 0.25],
        1e-6,
        [np.cos(PI * 5**0.5)],
    ),
    "struck string": (
        pde(
            "u_tt = 4*u_xx", initial={"u": 0, "u_t": "cos(pi*x)"}, boundary="u_x = 0", end_time=0.3
        ),
        [0.2],
        1e-7,
        [np.cos(0.2 * PI) * np.sin(0.6 * PI) / (2 * PI)],
    ),
    "absorbing end": (
        pde(
            "u_tt = u_xx",
            initial={"u": "exp(-100*(x - 0.5)^2)"},
            boundary="u_t + u_n = 0",
            end_time=0.55,
        ),
        [0.95],
        1e-5,
        [0.5 * np.exp(-1)],
    ),
    "beam": (
        pde(
            ["u_tt = -w_xx", "w = u_xx"],
            "u w",
            initial={"u": "sin(pi*x)"},
            boundary=0,
            end_time=0.2,
        ),
        [0.5],
        1e-5,
        [np.cos(0.2 * PI**2)],
    ),
    "clamped beam": (
        pde(["u_xx = w", "w_xx = 24"], "u w", boundary={"u": 0, "w": "u_x = 0"}),
        [0.3],
        1e-7,
        [0.09 * 0.49],
    ),
    "acoustics": (
        pde(
            ["p_t + v_x = 0", "v_t + p_x = 0"],
            "p v",
            initial={"p": "cos(pi*x)", "v": 0},
            boundary={"v": 0},
            end_time=0.7,
        ),
        [0.25],
        1e-4,
        [np.cos(PI / 4) * np.cos(0.7 * PI), np.sin(PI / 4) * np.sin(0.7 * PI)],
    ),
    "soliton": (
        pde(
            "i*psi_t = -psi_xx/2 - abs(psi)^2*psi",
            "psi",
            {"x": [-20, 25]},
            initial="sech(x)*exp(i*x)",
            boundary=0,
            end_time=2,
        ),
        [2],
        1e-4,
        [np.cos(2), np.sin(2)],
    ),
    "helmholtz": (
        pde("u_xx + 25*u = 0", boundary={"x": [1, "u_x = 5*i*u"]}),
        [0.7],
        1e-7,
        [np.cos(3.5), np.sin(3.5)],
    ),
    "carried wave": (
        pde("u_t + u_x = 0", initial="sin(2*pi*x)", boundary="periodic", end_time=3.1),
        [0.3],
        1e-7,
        [np.sin(-2.8 * 2 * PI)],
    ),
    "inflow": (
        pde("u_t + d((1 + x)*u, x) = 0", exact="sin(log(1 + x) - t)/(1 + x)", end_time=1),
        [0.6],
        1e-6,
        [np.sin(np.log(1.6) - 1) / 1.6],
    ),
    "front": (
        pde("u_t + u_x = 1e-3*u_xx", initial=0, boundary={"x": [1, "u_x = 0"]}, end_time=0.5),
        [0.52],
        1e-3,
        [ogata_banks(0.52, 0.5, 1e-3)],
    ),
    "outflow layer": (
        pde("-1e-5*u_xx + u_x = cos(x)", boundary=0),
        [0.6],
        1e-6,
        [(np.sin(0.6) + 1e-5 * (np.cos(0.6) - 1)) / (1 + 1e-10)],
    ),
    "rotation": (
        pde(
            "u_t - y*u_x + x*u_y = 0",
            domain={"x": [-1, 1], "y": [-1, 1]},
            exact="sin(x*cos(t) + y*sin(t))",
            end_time=1,
        ),
        [0.3, 0.4],
        1e-4,
        [np.sin(0.3 * np.cos(1) + 0.4 * np.sin(1))],
    ),
    "counterflow": (
        pde(
            ["h_x = -(h - c)", "c_x = -(h - c)"],
            "h c",
            boundary={"h": {"x": [1, None]}, "c": {"x": [None, 0]}},
        ),
        [0.4],
        1e-7,
        [0.8, 0.3],
    ),
    "immobile unknown": (
        pde(
            ["u_t = u_xx - (u - v)", "v_t = u - v"],
            "u v",
            initial="sin(pi*x)",
            boundary=0,
            end_time=0.2,
        ),
        [0.5],
        1e-7,
        expm(0.2 * np.array([[-(PI**2) - 1, 1], [1, -1]])).sum(axis=1),
    ),
    "sphere": (
        pde(
            ["u_t = d(r^2*u_r, r)/r^2", "v_t = v_rr + 2*v_r/r"],
            "u v",
            {"r": [0, 1]},
            initial="where(r > 0, sin(pi*r)/(pi*r), 1)",
            boundary={"r": [None, 0]},
            end_time=0.1,
        ),
        [0],
        1e-6,
        [np.exp(-0.1 * PI**2)] * 2,
    ),
    "two layers": (
        pde(
            ["d(where(x < 0.5, 1, 4)*u_x, x) = 0", "v = u^2"], "u v", boundary={"u": {"x": [0, 1]}}
        ),
        [0.75],
        1e-7,
        [0.9, 0.81],
    ),
    "coupled at the wall": (
        pde(
            ["u_xx = 0", "v_xx = 0"],
            "u v",
            boundary={"u": {"x": [1, "u = 2*v"]}, "v": {"x": [0, "u_x + v_x = 0"]}},
        ),
        [1],
        1e-8,
        [2 / 3, 1 / 3],
    ),
    "point source": (
        pde(["-u_xx = delta(x - 0.3)", "-v_xx = u"], "u v", boundary=0),
        [0.7],
        1e-6,
        [0.09],
    ),
    "p-laplacian": (
        pde("-d((1 + u_x^2)*u_x, x) = f", exact="sin(2*x)"),
        [0.4],
        1e-7,
        [np.sin(0.8)],
    ),
    "bratu near its fold": (pde("u_xx + 3.513*exp(u) = 0", boundary=0), [0.5], 1e-3, [1.16138892]),
    "upper branch": (
        pde("u_xx + exp(u) = 0", boundary={"u": 0}, initial="16*x*(1 - x)"),
        [0.5],
        1e-5,
        [4.0914672461],
    ),
    "uptake": (
        pde(
            "u_t = u_xx - 100*u/(0.01 + u)", initial=1, boundary={"x": [1, "no_flux"]}, end_time=100
        ),
        [0.1],
        1e-4,
        [0.109123729],
    ),
    "four dimensions": slow(
        (
            pde(
                EXCHANGE,
                "u v",
                {name: [0, 1] for name in "wxyz"},
                initial="sin(pi*w)*sin(pi*x)*sin(pi*y)*sin(pi*z)",
                boundary=0,
                end_time=0.05,
            ),
            [0.5] * 4,
            1e-5,
            exchanged(4 * PI**2, 0.05),
        )
    ),
    "carried plug": slow(
        (
            pde(
                "u_t = -u_x",
                domain={"x": [0, 2]},
                initial="abs(x - 0.75) <= 0.25",
                boundary="periodic",
                end_time=5,
            ),
            [1.75],
            1e-4,
            [1],
        )
    ),
}


@pytest.mark.parametrize("known", KNOWN.values(), ids=KNOWN)
def test_the_tolerance_is_met_within_the_bar(known):
    problem, probe, tolerance, true = known
    found = sgct.run_study(problem=problem, probes={"p": probe}, tolerance=tolerance).isel(level=-1)
    values, bars = (found[name].values.ravel() for name in ("best_value", "error_bar"))
    assert bars.max() <= tolerance
    last_digit = 5e-9 * np.abs(true) * (type(true[0]) is float)  # of a value given in decimals
    assert np.all(abs(values[: len(true)] - true) <= bars[: len(true)] + last_digit)


def test_histories_outputs_and_fields_of_a_complex_unknown():
    problem = pde("i*psi_t = -psi_xx", "psi", initial="sin(pi*x)", boundary=0)
    times, outputs = (
        np.array([0, 0.1, 0.25]),
        {"mass": "integral(abs(psi)^2)", "slope": "im(psi_x)"},
    )
    found = sgct.run_study(
        problem=problem, times=times, outputs=outputs, field=True, probes={"p": [0]}, tolerance=1e-6
    ).isel(level=-1)
    assert found.unknown.values.tolist() == ["re(psi)", "im(psi)"]
    true = np.exp(-1j * PI**2 * times)[:, None] * np.sin(PI * found.x.values)
    assert found.field_error_bar.max() <= 1e-6
    assert np.all(abs(found.field - np.stack([true.real, true.imag], 1)) <= found.field_error_bar)
    assert (
        np.all(abs(found.mass - 0.5) <= found.mass_error_bar) and found.mass_error_bar.max() < 1e-6
    )
    np.testing.assert_allclose(found.slope[:, 0], -PI * np.sin(PI**2 * times), atol=1e-6)


def test_an_uncertain_system():
    problem = pde(
        ["u_t = k*u_xx", "v_t = u"],
        "u v",
        initial={"u": "sin(pi*x)", "v": 0},
        boundary=0,
        end_time=0.1,
    )
    found = sgct.run_study(problem=problem, uncertain={"k": {"uniform": [1, 2]}}, tolerance=1e-4)
    found, rate = found.isel(level=-1, probe=0).sel(unknown="u"), 0.1 * PI**2
    assert (
        abs(found.best_value - (np.exp(-rate) - np.exp(-2 * rate)) / rate) <= found.error_bar < 1e-4
    )


def test_two_regimes_alike_price_the_bermudan_put_of_one():
    scalar = "u_t = 0.02*S^2*u_SS + 0.05*S*u_S - 0.05*u"
    keys = {"initial": "max(100 - S, 0)", "obstacle": "max(100 - S, 0)", "obstacle_times": [0.5]}
    keys |= {"end_time": 1, "focus": {"S": 100}, "boundary": {"S": [None, 0]}}
    one, two = (
        sgct.run_study(problem=problem, probes={"p": [100]}, tolerance=1e-2).isel(level=-1)
        for problem in (
            pde(scalar, "u", {"S": [0, 400]}, **keys),
            pde(
                [scalar + " + v - u", scalar.replace("u", "v") + " + u - v"],
                "u v",
                {"S": [0, 400]},
                **keys,
            ),
        )
    )
    assert np.all(abs(two.best_value - one.best_value) <= two.error_bar + one.error_bar)
    assert two.error_bar.max() < 1e-2


@pytest.mark.parametrize("equation", ["u_t = u_xx + u^2", "u_t = d((1 + u^2)*u_x, x) + u^2"])
def test_a_blow_up_is_reported_with_its_time(equation):
    problem = pde(equation, initial=2, boundary="no_flux", end_time=1)
    with pytest.raises(sgct.SgctError, match=r"u blows up at about t = 0\.5;"):
        sgct.run_study(problem=problem, grid={"min_levels": 3, "max_level": 0})


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (pde(["u_t = u_xx"], "u v"), "there are 1 for the 2 unknown"),
        (pde("u_t = v_xx"), r"unknowns: \[v\]"),
        (pde(EXCHANGE, "u v", initial={"u": 1}, boundary=0), "initial: is missing for v"),
        (pde(EXCHANGE, "u v", initial={"u": 1, "w": 1}, boundary=0), "initial.w: is no unknown"),
        (pde(EXCHANGE, "u v", initial=1, boundary={"u": 0}), "v needs a condition at x = 0"),
        (
            pde(EXCHANGE, "u v", initial=1, boundary={"u": 0, "v": "periodic"}),
            "u is periodic at one end only",
        ),
        (pde(["u_t = u_xx", "v_t = -v_xx"], "u v", initial=1, boundary=0), "ill-posed.* in v"),
        (pde(["u_t = v_x", "v_t = -u_x"], "u v", initial=1, boundary="periodic"), "ill-posed"),
        (pde("u_tt = -u_xx", initial=1, boundary=0), "ill-posed.* in u"),
        (pde(["u_t = p", "u = x"], "u p", initial=1), "do not determine p"),
        (pde(["p_t = v_x", "v_t = p_x"], "p v", initial=1, boundary=0), "1 of the waves in p, v"),
        (pde("u_t = -u_xxxx", initial=1, boundary=0), "two conditions on each face"),
        (pde("u_t = u_xxt + u_xx", initial=1, boundary=0), "cannot solve for u_xxt"),
        (
            pde(
                ["h_t + d(h*v, x) = 0", "v_t + v*v_x + h_x = 0"],
                "h v",
                initial=1,
                boundary="periodic",
            ),
            "shocks",
        ),
        (pde(EXCHANGE, "u v", initial=1, boundary=0, obstacle={"u": 0}), "obstacle_times"),
        (pde("x_t = x_xx", "x", initial=1, boundary=0), "'x' is taken"),
    ],
)
def test_a_mistake_names_the_unknown_and_the_cure(problem, message):
    with pytest.raises(sgct.InputError, match=message):
        sgct.run_study(problem=problem | {"end_time": 1}, tolerance=1e-3)


@pytest.mark.parametrize("seed", [1e-10, 1e-14, 1e-18])
def test_a_tiny_seed_grows(seed):
    equations, time = ["u_t = 0.01*u_xx - 20*u*v", "v_t = 0.01*v_xx + 20*u*v"], -np.log(seed) / 20
    problem = pde(equations, "u v", initial={"u": 1, "v": seed}, boundary="no_flux", end_time=time)
    found = sgct.run_study(problem=problem, tolerance=1e-3).isel(level=-1)
    left = (1 + seed) / (1 + seed * np.exp(20 * (1 + seed) * time))
    assert np.all(abs(found.best_value[:, 0] - [left, 1 + seed - left]) <= found.error_bar[:, 0])
    assert found.error_bar.max() < 1e-3


@pytest.mark.parametrize(
    ("keys", "x", "true"),
    [
        ({"initial": "x*(1 - x)", "boundary": 0, "end_time": 1.18}, 0.9, -0.064),
        ({"initial": 0, "boundary": {"x": ["u_x = -1", 0]}, "end_time": 0.442}, 0.045, 0.397),
    ],
)
def test_a_wave_whose_start_disagrees_with_its_condition(keys, x, true):
    found = sgct.run_study(problem=pde("u_tt = u_xx", **keys), probes={"p": [x]}, tolerance=1e-2)
    assert abs(found.best_value[-1] - true) <= found.error_bar[-1] <= 1e-2


def test_a_gradient_may_be_divided_by_a_function_of_itself():
    """Scherk's surface solves the minimal surface equation."""
    problem = sgct.PDE(
        domain={"x": [-1, 1], "y": [-1, 1]},
        equation="div(grad(u)/sqrt(1 + u_x^2 + u_y^2)) = 0",
        boundary="log(cos(y)/cos(x))",
    )
    found = sgct.run_study(problem=problem, probes={"p": [0.5, 0]}, tolerance=1e-3).isel(level=-1)
    assert abs(found.best_value + np.log(np.cos(0.5))) <= found.error_bar <= 1e-3
