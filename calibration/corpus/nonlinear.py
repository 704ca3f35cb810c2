"""Free boundaries and nonlinear terms."""

import math

from calibration.corpus.entry import Entry
from calibration.corpus.equations import case

_AMERICAN_PUT = 4.820608184813253  # BENCHOP


def _american(assets):
    problem = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1, "rate": 0.03}
    problem |= {"volatilities": [0.15] * assets, "correlation": 1, "exercise": "american"}
    study = {"problem": problem, "relative_tolerance": 2e-4}
    answers = {"value": [_AMERICAN_PUT]}
    return Entry(f"american_{assets}", "free boundary", study, answers.copy, False, None, 1e-8)


def _with_obstacle(entry, obstacle):
    entry.study["problem"]["obstacle"] = obstacle
    return entry


def entries():
    yield from (_american(1), _american(3))
    for height in (0.2, 0.55):
        contact = 1 - math.sqrt(height)
        string = case(
            f"obstacle_string_{height}",
            {"x": [0, 1]},
            "-u_xx = -2",
            {"x": [0, height]},
            lambda x, contact=contact: max(x - contact, 0) ** 2,
            [0.6, 0.875],
            1e-6,
            smooth=False,
        )
        yield _with_obstacle(string, 0)
    perpetual = case(
        "obstacle_perpetual_put",
        {"S": [20, 300]},
        "0.02*S^2*u_SS + 0.05*S*u_S - 0.05*u = 0",
        {"S": [80, "u_S = -2.5*u/300"]},
        lambda spot: 200 / 7 * (spot * 7 / 500) ** -2.5,
        [80, 100],
        1e-3,
        smooth=False,
    )
    yield _with_obstacle(perpetual, "100 - S")
    fronts = {
        "burgers": (
            "u_t + u*u_x = 0.05*u_xx",
            "0.3 - tanh((x - 0.3*t)/0.1)",
            lambda x: 0.3 - math.tanh((x - 0.3) / 0.1),
        ),
        "fisher": (
            "u_t = u_xx + 6*u*(1 - u)",
            "(1 + exp(x - 5*t))^-2",
            lambda x: (1 + math.exp(x - 5)) ** -2,
        ),
        "hamiltonian": (
            "u_t = u_xx - u_x^2",
            "-log(2 + exp(-t)*cos(x))",
            lambda x: -math.log(2 + math.cos(x) / math.e),
        ),
    }
    for name, (equation, formula, at_end) in fronts.items():
        line, probes = {"x": [-1, 1]}, [0.25, 0.33]
        front = case(
            f"nonlinear_{name}", line, equation, formula, at_end, probes, 1e-5, start=(formula, 1)
        )
        # On a grid that is coarser than its front, Burgers' equation blows up, which is an error.
        front.study["grid"] = {"max_level": 6, "min_levels": 5}
        yield front
    yield case(
        "nonlinear_liouville",
        {"x": [0, 1], "y": [0, 1]},
        "-laplace(u) = 8*exp(u)",
        "-2*log(1 + x^2 + y^2)",
        lambda x, y: -2 * math.log(1 + x * x + y * y),
        [[0.5, 0.5], [0.3, 0.8]],
        1e-6,
    )
