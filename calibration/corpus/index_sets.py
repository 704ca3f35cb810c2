"""Every kind of index set, on problems that it suits and on some that it does not."""

import random

from calibration.corpus.manufactured import ONE, Products, gentle, growth, product, wave
from calibration.corpus.series import FLAT, Poisson
from calibration.corpus.studies import cube, make, pde

_SETS = {
    "weighted_2d": (2, {"max_level": 10, "weights": [1, 2]}),
    "weighted_3d": (3, {"max_level": 8, "min_levels": 1, "weights": [1, 1.5, 2]}),
    "uneven_floor": (3, {"max_level": 5, "min_levels": [3, 1, 2]}),
    "full_2d": (2, {"type": "full", "max_level": 7}),
    "full_3d": (3, {"type": "full", "max_level": 4, "min_levels": 1}),
    "explicit_2d": (2, {"type": "explicit", "levels": [[8, 2], [5, 5], [2, 7]]}),
    "explicit_3d": (3, {"type": "explicit", "levels": [[6, 2, 2], [4, 4, 4], [2, 3, 6]]}),
    "adaptive_2d": (2, {"type": "adaptive", "tolerance": 1e-5, "min_levels": 1}),
    "adaptive_3d": (3, {"type": "adaptive", "tolerance": 1e-4, "max_solves": 300}),
    "adaptive_4d": (4, {"type": "adaptive", "tolerance": 1e-3, "min_levels": 1, "max_solves": 300}),
    "pairs_4d": (4, {"max_level": 6, "min_levels": 1, "interaction_order": 2}),
}
_TORSION_SETS = {
    "starved": {"max_level": 9, "min_levels": 1, "weights": [1, 5]},
    "lopsided": {"type": "explicit", "levels": [[10, 1], [2, 3]]},
    "full": {"type": "full", "max_level": 7},
    "adaptive": {"type": "adaptive", "tolerance": 1e-5},
    "axes": {"max_level": 8, "min_levels": 1, "interaction_order": 1},
}


def entries():
    rng = random.Random("index sets")
    for n, (name, (d, grid)) in enumerate(_SETS.items()):
        if n % 3 == 2:
            u = product([wave("pi")] * d, growth(-0.5), 0.5)
        else:
            u = product([gentle(rng) for _ in range(d)])
        problem = u.problem(cube(d), diffusion=round(rng.uniform(0.1, 2), 2), reaction=n % 3)
        keys = {"grid": grid, "integral": n % 4 == 0, "smooth": "interaction_order" not in grid}
        yield make(name, "index set", problem, u, **keys)
    for name, grid in _TORSION_SETS.items():
        problem, u = pde(cube(2), diffusion=1, source=1), Poisson([FLAT] * 2)
        yield make(f"torsion_{name}", "index set", problem, u, smooth=False, grid=grid, scale=0.01)
    for d, order in [(3, 1), (5, 2)]:
        terms = [(1, ONE, [gentle(rng) if j == k else ONE for j in range(d)]) for k in range(d)]
        u = Products(terms)
        grid = {"max_level": 5, "min_levels": 1, "interaction_order": order}
        problem = u.problem(cube(d), diffusion=1)
        yield make(f"additive_{d}d", "index set", problem, u, smooth=False, grid=grid)
