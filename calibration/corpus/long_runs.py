"""Long times, over which rounding and the far corners of a box can grow."""

from numpy import exp, pi, sqrt

from calibration.corpus.equations import case, integrate


def two_factor_bond(x, y):
    """Over twenty years, with the rate x + y of two correlated Gaussian factors."""

    def loading(speed, t):
        return (1 - exp(-speed * t)) / speed

    def variance(t):
        first, second = 0.03 * loading(0.1, t), 0.02 * loading(0.6, t)
        return first**2 + second**2 - 1.4 * first * second

    return exp(-x * loading(0.1, 20) - y * loading(0.6, 20) + integrate(variance, 0, 20) / 2)


def entries():
    for end in (50, 5000):
        yield case(
            f"density_settled_{end}",
            {"x": [-6, 6]},
            "u_t = d(x*u, x) + 0.5*u_xx",
            "no_flux",
            lambda x: exp(-x * x) / sqrt(pi),
            [0.3, -1],
            1e-7,
            start=("normpdf((x - 1)/0.3)/0.3", end),
            integral=(True, lambda: 1),
        )
    yield case(
        "finance_two_factor_bond",
        {"x": [-1, 1], "y": [-0.4, 0.4]},
        "u_t = 0.00045*u_xx + 0.0002*u_yy - 0.00042*u_xy - 0.1*x*u_x - 0.6*y*u_y - (x + y)*u",
        {"x": "u_xx = 0", "y": "u_yy = 0"},
        two_factor_bond,
        [(0.013, -0.004), (0.1, 0.05)],
        1e-5,
        start=(1, 20),
        focus={"x": {"at": 0, "width": 0.05}, "y": {"at": 0, "width": 0.03}},
        smooth=False,
        trust=1e-9,
    )
