"""Seeded properties of the general method."""

from dataclasses import replace

import numpy as np
import pytest

import sgct
from sgct.discretise.general.semidiscrete import GeneralSemidiscrete
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.expression import Expression
from sgct.symbolic.functions import DERIVATIVES, ONE_ARGUMENT
from sgct.symbolic.program import Program

SQUARE = {"x": [0, 1], "y": [-1, 0.5]}
CENTRAL = sgct.Scheme(advection="central")


def drawn(seed):
    return dict(zip("abcd", np.random.default_rng(seed).uniform(0.3, 1.2, 4).tolist(), strict=True))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("SineTransform", {"equation": "-a*laplace(u) + b*u = exp(c*x*y)", "boundary": "d*x*y"}),
        (
            "SteadyLinear",
            {
                "equation": "-div((a + x*x)*grad(u)) + b*u_y = c",
                "boundary": {"x": ["u_x = d*u", "y"], "y": 1},
            },
        ),
        ("Newton", {"equation": "laplace(u) = a*u^3 + b*u_x^2 - c", "boundary": "d*x"}),
        (
            "ExactInTime",
            {
                "equation": "u_t = a*u_xx + b*u_yy - c*u + sin(t)",
                "boundary": {"x": "periodic", "y": ["u_y = d", 0]},
            },
        ),
        ("Adi", {"equation": "u_t = a*laplace(u) + 0.3*u_xy - b*u^2 + c*t", "boundary": "d*t*x"}),
    ],
)
def test_each_fast_path_agrees_with_the_general_method(method, keys, seed):
    in_time = (
        {"initial": "sin(pi*x)^2*(y + 1)*(y - 0.5)", "end_time": 0.2}
        if "u_t" in keys["equation"]
        else {}
    )
    fast = sgct.PDE(domain=SQUARE, parameters=drawn(seed), scheme=CENTRAL, **keys, **in_time)
    assert type(fast.method).__name__ == method
    general = replace(fast, is_general=True).solve((3, 4)).values[fast.grid((3, 4)).stored]
    found = fast.solve((3, 4, 6)[: 2 + fast.adds_time]).values
    np.testing.assert_allclose(found, general, atol=2e-6 if fast.adds_time else 1e-9)


def random_system(seed, in_time):
    lhs = ("u_t", "v_t") if in_time else ("0", "0")
    return sgct.PDE(
        domain=SQUARE,
        unknowns=["u", "v"],
        equation=[
            f"{lhs[0]} = div((a + u^2)*grad(u)) + 0.2*b*laplace(v) - c*u*v + f",
            f"{lhs[1]} = b*laplace(v) - div(0.3*d*v*grad(u)) + 0.2*v_xy + sin(u) - v + f",
        ],
        exact={"u": "1 + a*sin(x + b*y)*T", "v": "2 + c*cos(d*x - y)*T"},
        parameters=drawn(seed) | {"T": 0.5},
        end_time=0.1 if in_time else None,
    )


@pytest.mark.parametrize(("seed", "in_time"), [(0, False), (1, False), (2, True)])
def test_manufactured_solutions_converge_at_second_order(seed, in_time):
    problem, errors = random_system(seed, in_time), []
    for level in (3, 4, 5):
        mesh = np.meshgrid(*problem.grid((level, level)).axes, indexing="ij")
        points = np.column_stack([x.ravel() for x in mesh])
        true = np.ravel([problem.exact_at(points, None, n) for n in (0, 1)])
        errors.append(abs(problem.solve((level, level)).values.ravel() - true).max())
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.15)


def test_the_jacobian_is_the_derivative_of_the_rate():
    problem = sgct.PDE(
        domain=SQUARE,
        unknowns=["u", "v"],
        equation=["(1 + v^2)*u_t = div(u^1.5*grad(u)) - v*u_x", "v_t = -(x - 0.4)*v_x + u*v"],
        initial={"u": "2 + x*y", "v": "x > 0.3"},
        boundary={"u": {"x": ["u_n = -u^4 + v", "u = v^2 + 1"], "y": "no_flux"}},
        end_time=1,
    )
    semidiscrete = GeneralSemidiscrete(problem.system, (3, 2), np.ones(2))
    y, direction = np.random.default_rng(0).uniform(1, 2, (2, len(semidiscrete.node_of)))
    above, below = (semidiscrete.rate(0.3, y + step * direction) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(
        semidiscrete.jacobian(0.3, y) @ direction, (above - below) / 2e-6, rtol=1e-5, atol=1e-5
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "flux", ["grad(u) - b*u*grad(v)", "u^2*grad(u)", "1e-4*grad(u) + [u*(x - b/2), c*u]"]
)
def test_no_flux_conserves_mass(flux, seed):
    problem = sgct.PDE(
        domain=SQUARE,
        unknowns=["u", "v"],
        equation=[f"u_t = a*div({flux})", "v_t = c*laplace(v) + d*v_x"],
        initial={"u": "1 + cos(3*a*x*y)", "v": "2 + x^2 - y"},
        boundary="no_flux",
        focus={"x": 0.3},
        parameters=drawn(seed),
        end_time=0.05,
    ).at_times([0, 0.05])
    along_x, along_y = (axis.at(3).quadrature for axis in problem.axes)
    masses = problem.solve((3, 3)).values @ along_y @ along_x
    np.testing.assert_allclose(masses[1], masses[0], rtol=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "equation": "u_t + u_x = 0",
            "initial": "abs(x - 0.3) < 0.1",
            "boundary": "periodic",
            "end_time": 0.4,
        },
        {
            "equation": "u_t + u_x = 1e-4*u_xx",
            "initial": 0,
            "boundary": {"x": [1, 0]},
            "end_time": 0.5,
        },
        {"equation": "u_x = 2e-3*u_xx", "boundary": {"x": [0, 1]}},
    ],
)
@pytest.mark.parametrize("level", [6, 7])
def test_a_dominant_flow_does_not_ring_at_layers(keys, level):
    values = sgct.PDE(domain={"x": [0, 1]}, **keys).solve((level,)).values
    # Linear differences of this order overshoot by some 8 %. A jump at the inflow leaves 0.5 %.
    allowed = 6e-3 if keys.get("initial") == 0 else 2e-3
    assert values.min() > -allowed and values.max() < 1 + allowed


@pytest.mark.parametrize("diffusion", [0, 1e-5])
def test_a_dominant_flow_is_of_second_order_at_least(diffusion):
    problem = sgct.PDE(
        domain={"x": [0, 1]},
        equation=f"u_t + (1 + x)*u_x = {diffusion}*u_xx + f",
        exact="sin(3*x - t)",
        end_time=0.5,
    )
    errors = [
        abs(problem.solve((n,)).values - np.sin(3 * problem.axes[0].nodes(n) - 0.5)).max()
        for n in (5, 7)
    ]
    assert errors[0] / errors[1] > 15


@pytest.mark.parametrize(
    "name", sorted(ONE_ARGUMENT.keys() - {"heaviside", "sign", "floor", "ceil"})
)
def test_the_table_of_derivatives_agrees_with_differences(name):
    assert name in DERIVATIVES
    tree, x = Expression(f"{name}(a)", ["a"]).tree, 1.4 if name == "acosh" else 0.4
    slope = (ONE_ARGUMENT[name](x + 1e-6) - ONE_ARGUMENT[name](x - 1e-6)) / 2e-6
    assert Program(derivative(tree, "a"))({"a": x}) == pytest.approx(slope, rel=1e-7)
