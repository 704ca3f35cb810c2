"""Builds entries of `type: pde` from an equation and its solution as a plain function."""

import numpy as np
from scipy.integrate import quad

from calibration.corpus.entry import Entry

_LEVELS = {1: 9, 2: 7, 3: 4, 4: 3}
_STENCILS = {
    1: np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    2: np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
}


def integrate(function, low, high, points=None):
    return quad(function, low, high, points=points, epsabs=1e-13, epsrel=1e-13, limit=400)[0]


def case(name, domain, equation, boundary, u, probes, tolerance, **keys):
    """`integral` is a weight and a function that gives ∫ w u. `start` is (initial, end_time)."""
    problem = {"type": "pde", "domain": domain, "equation": equation, "boundary": boundary}
    problem |= dict(zip(("initial", "end_time"), keys.get("start", ()), strict=False))
    problem |= {key: keys[key] for key in ("parameters", "focus") if key in keys}
    points = [np.atleast_1d(probe).astype(float) for probe in probes]
    study = {
        "problem": problem,
        "grid": {"max_level": _LEVELS[len(domain)], "min_levels": 2},
        "probes": {f"p{n}": point.tolist() for n, point in enumerate(points)},
    }
    if "derivatives" in keys:
        study["derivatives"] = keys["derivatives"]
    if "integral" in keys:
        study["integral"] = keys["integral"][0]

    def answers():
        found = {"value": [float(u(*point)) for point in points]}
        for key in study.get("derivatives", []):
            found[key] = [_derivative(u, domain, key, point) for point in points]
        if "integral" in keys:
            found["integral"] = [float(keys["integral"][1]())]
        return found

    trust = keys.get("trust", 1e-9 if "derivatives" in keys else 1e-11)
    family = f"pde {name.split('_')[0]}"
    return Entry(f"pde_{name}", family, study, answers, keys.get("smooth", True), tolerance, trust)


def _derivative(u, domain, key, point):
    """Sixth-order differences of the true solution, along one coordinate."""
    low, high = domain[key[2]]
    order, width = len(key) - 2, 5e-4 * (high - low)
    step = width * np.array([name == key[2] for name in domain])
    values = [u(*(point + k * step)) for k in range(-3, 4)]
    return float(_STENCILS[order] @ values / width**order)
