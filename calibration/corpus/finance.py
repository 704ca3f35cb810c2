"""Options and bonds, each in its own coordinates."""

from functools import partial

from numpy import exp, log, sqrt
from scipy.special import ndtr
from scipy.stats import ncx2

from calibration.corpus.equations import case

BLACK_SCHOLES = "u_t = 0.5*sigma^2*S^2*u_SS + r*S*u_S - r*u"
TWO_ASSETS = "u_t = 0.02*A^2*u_AA + 0.03*A*B*u_AB + 0.045*B^2*u_BB + 0.05*(A*u_A + B*u_B - u)"
option = partial(case, parameters={"sigma": 0.2, "r": 0.05, "K": 100}, smooth=False, trust=1e-8)


def digital(spot):
    return exp(-0.05) * ndtr((log(spot / 100) + 0.03) / 0.2)


def call(spot):
    return spot * ndtr((log(spot / 100) + 0.07) / 0.2) - 100 * digital(spot)


def exchange(a, b):
    d = log(a / b) / sqrt(0.07) + sqrt(0.07) / 2
    return a * ndtr(d) - b * ndtr(d - sqrt(0.07))


def square_root_call(spot):
    """Schroder's formula for dS = 2 √S dW."""
    return spot * ncx2.sf(100, 4, spot) - 100 * ncx2.cdf(spot, 2, 100)


def vasicek(r):
    b = (1 - exp(-2.5)) / 0.5
    return exp((0.04 - 0.0008) * (b - 5) - 0.0002 * b * b - b * r)


def cir(r, sigma):
    g = sqrt(0.25 + 2 * sigma**2)
    below = (g + 0.5) * (exp(3 * g) - 1) + 2 * g
    scale = (2 * g * exp(1.5 * (g + 0.5)) / below) ** (0.04 / sigma**2)
    return scale * exp(-2 * (exp(3 * g) - 1) / below * r)


def entries():
    line, spots, focus = {"S": [0, 500]}, [100, 83, 121.5], {"S": {"at": "K", "width": 15}}
    yield option(
        "finance_call",
        line,
        BLACK_SCHOLES,
        {"S": ["free", "u_SS = 0"]},
        call,
        spots,
        1e-4,
        start=("max(S - K, 0)", 1),
        focus=focus,
        derivatives=["u_S", "u_SS"],
    )
    yield option(
        "finance_put",
        line,
        BLACK_SCHOLES,
        {"S": ["K*exp(-r*t)", 0]},
        lambda s: call(s) - s + 100 * exp(-0.05),
        spots,
        1e-4,
        start=("max(K - S, 0)", 1),
    )
    yield option(
        "finance_digital",
        line,
        BLACK_SCHOLES,
        {"S": [0, "u_S = 0"]},
        digital,
        spots,
        1e-5,
        start=("S > K", 1),
        focus=focus,
        derivatives=["u_S"],
    )
    yield option(
        "finance_barrier",
        {"S": [90, 500]},
        BLACK_SCHOLES,
        {"S": [0, "u_S = 1"]},
        lambda s: call(s) - (90 / s) ** 1.5 * call(8100 / s),
        [91, 100, 120],
        1e-4,
        start=("max(S - K, 0)", 1),
        focus=focus,
    )
    yield case(
        "finance_cev",
        line,
        "u_t = 2*S*u_SS",
        {"S": ["free", "u_SS = 0"]},
        square_root_call,
        spots,
        1e-4,
        start=("max(S - 100, 0)", 1),
        smooth=False,
    )
    yield case(
        "finance_vasicek",
        {"r": [-0.3, 0.4]},
        "u_t = 0.0002*u_rr + 0.5*(0.04 - r)*u_r - r*u",
        "u_rr = 0",
        vasicek,
        [0.03, -0.01],
        1e-7,
        start=(1, 5),
    )
    for name, sigma in {"feller": 0.1, "reaching_zero": 0.4}.items():
        yield case(
            f"finance_cir_{name}",
            {"r": [0, 5]},
            "u_t = 0.5*s^2*r*u_rr + 0.5*(0.04 - r)*u_r - r*u",
            {"r": ["free", "u_r = 0"]},
            partial(cir, sigma=sigma),
            [0, 0.035],
            1e-6,
            start=(1, 3),
            parameters={"s": sigma},
            focus={"r": {"at": 0, "width": 0.1}},
        )
    plane = {"A": [0, 900], "B": [0, 900]}
    keys = {
        "focus": {name: {"at": 100, "width": 30} for name in plane},
        "smooth": False,
        "trust": 1e-7,
    }
    faces, pairs = {"A": ["free", "u_AA = 0"], "B": ["free", "u_BB = 0"]}, [(100, 100), (110, 93)]
    yield case(
        "finance_exchange",
        plane,
        TWO_ASSETS,
        faces,
        exchange,
        pairs,
        1e-2,
        start=("max(A - B, 0)", 1),
        **keys,
    )
    yield case(
        "finance_best_of",
        plane,
        TWO_ASSETS,
        "max(A, B)",
        lambda a, b: b + exchange(a, b),
        pairs,
        1e-2,
        start=("max(A, B)", 1),
        **keys,
    )
