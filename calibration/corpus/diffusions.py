"""Fokker–Planck densities and fast flows."""

from numpy import exp, log, pi, sin, sqrt
from scipy.special import erfc, erfcx
from scipy.stats import norm

from calibration.corpus.equations import case, integrate
from calibration.corpus.faces import ROD, SQUARE
from calibration.corpus.finance import call


def breakthrough(x):
    """Ogata and Banks."""
    ahead, behind = (x - 0.5) / sqrt(0.004), (x + 0.5) / sqrt(0.004)
    return (erfc(ahead) + exp(-(ahead**2)) * erfcx(behind)) / 2


def entries():
    yield from _densities()
    yield from _flows()


def _densities():
    spread = sqrt(1 - exp(-1))
    yield case(
        "density_ornstein",
        {"x": [-8, 8]},
        "u_t = d(x*u, x) + u_xx",
        "no_flux",
        lambda x: norm.pdf(x, 1.3 * exp(-0.5), spread),
        [0, 1.1],
        1e-6,
        start=("delta(x - 1.3)", 0.5),
        integral=("x^2", lambda: spread**2 + 1.69 * exp(-1)),
        smooth=False,
    )

    def boltzmann(x):
        return exp(x * x - x**4 / 2)

    yield case(
        "density_double_well",
        {"x": [-2, 2]},
        "u_t = d((x^3 - x)*u + 0.5*u_x, x)",
        "no_flux",
        lambda x: boltzmann(x) / integrate(boltzmann, -2, 2),
        [0, 1, 1.9],
        1e-6,
        start=(0.25, 40),
    )
    yield case(
        "density_sediment",
        ROD,
        "u_t = 0.1*u_xx + u_x",
        "no_flux",
        lambda x: 10 * exp(-10 * x) / (1 - exp(-10)),
        [0, 0.23],
        1e-5,
        start=(1, 20),
        integral=(True, lambda: 1),
        smooth=False,
    )
    yield case(
        "density_lognormal",
        {"S": [0, 8]},
        "u_t = d(0.02*S^2*u, S, S) - d(0.05*S*u, S)",
        0,
        lambda s: norm.pdf(log(s), 0.03, 0.2) / s,
        [1, 1.27],
        1e-5,
        start=("delta(S - 1)", 1),
        focus={"S": {"at": 1, "width": 0.3}},
        integral=("max(S - 1, 0)", lambda: call(100) * exp(0.05) / 100),
        smooth=False,
    )
    yield case(
        "density_three",
        {name: [-7, 7] for name in "xyz"},
        "u_t = div(grad(u) + [x, y, z]*u)",
        "no_flux",
        lambda *p: norm.pdf(p, 0, sqrt(1 - exp(-1) / 2)).prod(),
        [(0, 0, 0), (0.5, -1, 0.3)],
        1e-4,
        start=("exp(-x^2 - y^2 - z^2)/pi^1.5", 0.5),
        focus={name: {"at": 0, "width": 1.5} for name in "xyz"},
        trust=1e-9,
    )


def _flows():
    for name, keys in {"even": {}, "focused": {"focus": {"x": {"at": 1, "width": 0.002}}}}.items():
        yield case(
            f"flow_layer_{name}",
            ROD,
            "-0.001*u_xx + u_x = 1",
            0,
            lambda x: x - exp(1000 * (x - 1)),
            [0.5, 0.99, 0.999],
            1e-4,
            smooth=False,
            **keys,
        )
    yield case(
        "flow_column",
        {"x": [0, 1.5]},
        "u_t + u_x = 0.002*u_xx",
        {"x": [1, "u_x = 0"]},
        breakthrough,
        [0.4, 0.5, 0.57],
        1e-4,
        start=(0, 0.5),
        smooth=False,
    )
    rate = (1 - sqrt(1 + 4e-4 * pi**2)) / 0.02
    yield case(
        "flow_channel",
        SQUARE,
        "u_x = 0.01*laplace(u)",
        {"x": ["sin(pi*y)", "u_x = 0"], "y": 0},
        lambda x, y: exp(rate * x) * sin(pi * y),
        [(0.5, 0.5), (0.21, 0.8)],
        1e-5,
        smooth=False,
    )
    yield case(
        "flow_rotation",
        {"x": [-3, 3], "y": [-3, 3]},
        "u_t + dot([-y, x], grad(u)) = 0.01*laplace(u)",
        0,
        lambda x, y: exp(-(x * x + (y - 0.8) ** 2) / (0.2 + 0.02 * pi)) / (1 + 0.1 * pi),
        [(0, 0.8), (0.3, 0.5)],
        1e-2,
        start=("exp(-5*((x - 0.8)^2 + y^2))", "pi/2"),
        smooth=False,
    )
