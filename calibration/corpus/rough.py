"""Kinks, jumps, narrow sources and singular corners."""

from calibration.corpus.manufactured import Formula
from calibration.corpus.series import FLAT, Heat, Lid, Poisson, hat, plug, spike, text_of
from calibration.corpus.studies import cube, make, pde, sparse


def entries():
    for template in (_torsion, _sources, _initial, _lids, _roots):
        yield from template()


def _poisson(name, family, profiles, **keys):
    problem = pde(cube(len(profiles)), diffusion=1, source=text_of(profiles))
    return make(name, family, problem, Poisson(profiles), smooth=False, **keys)


def _torsion():
    for d in range(2, 7):
        keys = {"integral": d < 5, "derivatives": ["u_x1"] if d == 3 else None}
        yield _poisson(f"torsion_{d}d", "corner", [FLAT] * d, scale=0.01, trust=1e-11, **keys)
    probes = {"corner": [0.02, 0.03], "node": [0.0625, 0.0625]}
    yield _poisson("torsion_corner", "corner", [FLAT] * 2, probes=probes, scale=0.001)


def _sources():
    jumps = [
        [plug(0.3, 0.71)],
        [plug(0.5001, 1)],
        [plug(1 / 3, 1)],
        [plug(0.2, 0.6), plug(0.37, 0.9)],
        [plug(0.251, 0.749), FLAT],
        [plug(0.1, 0.55), plug(0.3, 0.8), FLAT],
    ]
    kinks = [
        [hat(0.41, 0.3)],
        [hat(0.5003, 0.25)],
        [hat(0.37, 0.2), hat(0.6, 0.33)],
        [hat(0.45, 0.4), hat(0.52, 0.3), hat(0.6, 0.35)],
    ]
    spikes = [
        [spike(0.37, 0.004)],
        [spike(0.5, 0.0005)],
        [spike(0.5, 0.01)] * 2,
        [spike(0.31, 0.03), spike(0.58, 0.03)],
        [spike(0.69, 0.002), FLAT],
        [spike(0.45, 0.05)] * 3,
    ]
    for family, cases in [("jump", jumps), ("kink", kinks), ("narrow", spikes)]:
        for n, profiles in enumerate(cases):
            keys = {"integral": n % 3 == 0, "grid": sparse(len(profiles), n % 3, 1), "scale": 0.1}
            yield _poisson(f"{family}_source_{n}", family, profiles, trust=1e-11, **keys)


def _initial():
    for n, (family, profiles, time, scheme) in enumerate(
        [
            ("jump", [plug(0.25, 0.75)], 1, {"theta": 0.5}),
            ("jump", [plug(0.3, 0.62)], 0.01, None),
            ("jump", [plug(0.25, 0.75)], 0.05, {"theta": 0.5, "steps": 8}),
            ("jump", [plug(0.499, 0.8), plug(0.2, 0.7)], 0.02, None),
            ("jump", [plug(0.15, 0.6)] * 3, 0.03, None),
            ("kink", [hat(0.43, 0.3)], 0.002, None),
            ("kink", [hat(0.5, 0.25), hat(0.61, 0.3)], 0.01, {"theta": 1}),
            ("kink", [hat(0.47, 0.42)] * 4, 0.01, None),
            ("corner", [FLAT], 1e-4, None),
            ("corner", [FLAT] * 2, 0.05, None),
            ("corner", [FLAT] * 3, 0.005, None),
            ("narrow", [spike(0.41, 0.003)], 0.02, None),
            ("narrow", [spike(0.55, 0.02), spike(0.4, 0.02)], 0.03, None),
        ]
    ):
        problem = pde(cube(len(profiles)), diffusion=1, initial=text_of(profiles), end_time=time)
        keys = {"scheme": scheme, "integral": n % 4 == 1, "scale": 1e-3 if time == 1 else 1}
        keys["derivatives"] = ["u_x1", "u_x1x1"] if n in (5, 9) else None
        u = Heat(profiles, time)
        yield make(f"{family}_initial_{n}", family, problem, u, smooth=False, trust=1e-11, **keys)


def _lids():
    for n, (family, profile) in enumerate(
        [
            ("corner", FLAT),
            ("corner", plug(0, 0.5)),
            ("jump", plug(0.3, 0.77)),
            ("jump", plug(0.2502, 0.6)),
            ("kink", hat(0.42, 0.3)),
        ]
    ):
        problem = pde(cube(2), diffusion=1, boundary=f"where(x2 >= 1, {text_of([profile])}, 0)")
        keys = {"integral": n % 2 == 0, "grid": sparse(2, n % 3), "trust": 1e-11}
        yield make(f"lid_{n}", family, problem, Lid(profile), smooth=False, **keys)


def _roots():
    def root(x):
        return f"sqrt(abs(sqrt({x}^2 + x2^2) + {x})/2)"

    for name, text, keys in [
        ("root_corner", root("x1"), {}),
        ("root_midside", root("(x1 - 0.5)"), {"probes": {"near": [0.52, 0.05], "far": [0.5, 0.5]}}),
        ("root_offside", root("(x1 - 0.37)"), {}),
        ("pole_outside", "log((x1 + 0.01)^2 + (x2 - 0.3)^2)", {}),
    ]:
        problem = pde(cube(2), diffusion=1, boundary=text)
        yield make(name, "corner", problem, Formula(text), smooth=False, **keys)
    for n, (p, centre) in enumerate([(2.5, 0.3), (3, 0.5004)]):
        source = f"-{p * (p - 1)}*abs(x1 - {centre})^{p - 2}"
        text = f"abs(x1 - {centre})^{p}"
        problem = pde(cube(1), diffusion=1, source=source, boundary=text)
        yield make(f"cusp_{n}", "kink", problem, Formula(text), smooth=False, scale=0.1)
