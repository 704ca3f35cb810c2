"""Builds entries from a problem and its solution.

A solution has `at(point, orders)`, with the order of the derivative in each direction, and
`integral(domain)`.
"""

import random

from calibration.corpus.entry import Entry

_LEVELS_ABOVE_ONE = {1: 8, 2: 8, 3: 6, 4: 5, 5: 4, 6: 4}
_SMOOTH_TOLERANCE = {1: 1e-8, 2: 1e-6, 3: 1e-5, 4: 1e-4, 5: 1e-3, 6: 1e-3}
_ROUGH_TOLERANCE = {1: 1e-4, 2: 1e-3}


def cube(dimension):
    return [[0, 1] for _ in range(dimension)]


def pde(domain, **keys):
    return {"type": "linear_pde", "domain": domain, **keys}


def sparse(dimension, coarsest=0, extra=0):
    """A cheap sparse grid whose subgrids start on level `coarsest`."""
    level = (
        _LEVELS_ABOVE_ONE[dimension] + extra + {0: dimension, 1: 0, 2: -(dimension // 2)}[coarsest]
    )
    return {"max_level": level, "min_levels": coarsest}


def seeded_probes(name, domain):
    """A probe on a coarse node, one off the nodes, and for some names one near the boundary."""
    rng = random.Random(name)
    shares = {
        "node": [rng.choice([0.25, 0.5, 0.5, 0.75]) for _ in domain],
        "off": [round(rng.uniform(0.15, 0.85), 3) for _ in domain],
    }
    if rng.random() < 0.4:
        shares["edge"] = [rng.choice([0.013, 0.04, 0.97]), *shares["off"][1:]]
    return {
        key: [low + share * (high - low) for share, (low, high) in zip(row, domain, strict=True)]
        for key, row in shares.items()
    }


def make(
    name,
    family,
    problem,
    solution,
    *,
    smooth,
    grid=None,
    probes=None,
    scale=1.0,
    trust=1e-12,
    **keys,
):
    """An entry whose tolerance suits a solution of size `scale`. `keys` go to the study."""
    domain = problem["domain"]
    dimension = len(domain)
    study = {
        "problem": problem,
        "grid": grid or sparse(dimension),
        "probes": probes or seeded_probes(name, domain),
        **{key: value for key, value in keys.items() if value},
    }

    def at_probes(derivative):
        orders = [derivative.count(f"x{k + 1}") for k in range(dimension)]
        return [float(solution.at(point, orders)) for point in study["probes"].values()]

    def answers():
        found = {key: at_probes(key) for key in ["value", *study.get("derivatives", [])]}
        if study.get("integral"):
            found["integral"] = [float(solution.integral(domain))]
        return found

    return Entry(name, family, study, answers, smooth, _tolerance(study, smooth, scale), trust)


def _tolerance(study, smooth, scale):
    problem, scheme = study["problem"], study.get("scheme", {})
    if "steps" in scheme or "space_time" in scheme:
        return None
    dimension = len(problem["domain"])
    share = _SMOOTH_TOLERANCE[dimension] if smooth else _ROUGH_TOLERANCE.get(dimension, 1e-2)
    upwind = "velocity" in problem and scheme.get("advection", "upwind") == "upwind"
    if upwind or scheme.get("theta", 0.5) != 0.5 or "derivatives" in study:
        share = max(share, min(100 * share, 3e-3))
    return float(f"{share * scale:.0e}")
