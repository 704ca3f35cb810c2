"""How long an answer of a given accuracy takes, beside QuantLib and py-pde."""

import time
import warnings
from collections.abc import Iterator
from statistics import median

import numpy as np
from ruamel.yaml import YAML

import sgct
from benchmarks import race
from benchmarks.measure import ROOT, Row
from benchmarks.race import Rung, climb, compared, from_tolerance, levels_of, tolerance_row
from calibration.corpus import ENTRIES
from sgct.notebook import read_study


def _example(file: str, name: str) -> dict:
    studies = YAML(typ="safe").load(ROOT / f"config/examples/{file}.yaml")["studies"]
    return studies[name]["problem"]


def _race(
    title: str,
    study: dict,
    floors: list[list[int]],
    truth: float,
    peer: str,
    theirs: list[list[Rung]],
    targets: dict[float, float],
) -> Iterator[Row]:
    """`targets` has, for each goal, how many times faster sgct is to be."""
    problem = study["problem"]
    if isinstance(problem, dict) and problem["type"] == "pde":  # a stated grid chooses no focus
        focus = read_study(study | {"tolerance": 1}).cases[0].problem.focus
        study = study | {"problem": problem | {"focus": focus}}
    ours = [climb(levels_of(study, floor), truth, min(targets), 3) for floor in floors]
    alone = [from_tolerance(study, truth, goal) for goal in targets]
    for (goal, target), rung in zip(targets.items(), alone, strict=True):
        yield compared(f"{title}, to {goal:.0e}", peer, ours, theirs, goal, target)
        yield tolerance_row(rung, ours, goal)
    race.draw(title, {"sgct": ours, peer: theirs}, alone, list(targets))


def heston() -> Iterator[Row]:
    from benchmarks.quantlib import heston_ladders

    problem, truth = _example("heston", "heston"), 7.379832496149447
    theirs = [climb(one, truth, 1e-6, 8) for one in heston_ladders(problem, 100, 0.0225)]
    study = {"problem": problem, "probes": {"today": [100, 0.0225]}}
    yield from _race(
        "Heston call", study, [[4, 4], [5, 4]], truth, "QuantLib", theirs, {1e-4: 3, 1e-6: 10}
    )


def heston_american() -> Iterator[Row]:
    from benchmarks.quantlib import heston_ladders

    problem, truth = _example("early_exercise", "heston_put"), 0.520038
    theirs = [climb(one, truth, 2e-4, 5) for one in heston_ladders(problem, 10, 0.0625)]
    study = {"problem": problem, "probes": {"today": [10, 0.0625]}}
    yield from _race(
        "Heston American put", study, [[5, 3], [6, 4]], truth, "QuantLib", theirs, {2e-4: 5}
    )


def heston_hull_white() -> Iterator[Row]:
    from benchmarks.quantlib import hull_white_ladder

    problem, truth = _example("heston_hull_white", "uncorrelated"), 54.728065308229503
    theirs = [climb(hull_white_ladder(), truth, 1e-4, 100)]
    study = {"problem": problem, "probes": {"today": [100, 0.04, 0.1]}}
    yield from _race(
        "Heston–Hull–White", study, [[4, 3, 4], [4, 4, 4]], truth, "QuantLib", theirs, {1e-4: 20}
    )


def american_basket() -> Iterator[Row]:
    """The true price is sgct's own, to a fifth of the goal."""
    from benchmarks.quantlib import american_basket_ladders

    problem = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1, "rate": 0.05}
    problem |= {"volatilities": [0.2, 0.25, 0.3], "correlation": 0.5, "exercise": "american"}
    truth = race.answer(problem=problem, relative_tolerance=2e-4)
    theirs = [
        climb(one, truth, 1e-3, 6) for one in american_basket_ladders(problem["volatilities"])
    ]
    title, study = "American put on three assets", {"problem": problem}
    yield from _race(title, study, [[6, 0, 0], [7, 0, 0]], truth, "QuantLib", theirs, {1e-3: 20})


def _py_pde(cells: int, truth: float) -> Rung:
    """Explicit Euler steps near their stability limit, timed once they are compiled."""
    import pde

    grid = pde.CartesianGrid([[0, 1]] * 3, cells)
    state = pde.ScalarField.from_expression(grid, "sin(pi*x)*sin(pi*y)*sin(pi*z)")
    diffusivity = pde.ScalarField.from_expression(grid, "0.05*(1 + x*y + z)")
    equation = pde.PDE({"u": "a*laplace(u)"}, bc={"value": 0}, consts={"a": diffusivity})
    step = 1 / np.ceil(6 * 0.15 * cells**2)
    solver = pde.solvers.SolverBase.from_name("euler", equation, backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, step)
    stepper(state.copy(), 0.0, 2 * step)
    started = time.process_time()
    stepper(state, 0.0, 1.0)
    error = abs(state.data[(cells // 2,) * 3] / truth - 1)
    return Rung(f"{cells}³ cells", time.process_time() - started, error)


def heat() -> Iterator[Row]:
    """The true value is sgct's own, to 1e-6."""
    problem = {"type": "pde", "domain": {x: [0, 1] for x in "xyz"}, "boundary": 0, "end_time": 1}
    problem["equation"] = "u_t = 0.05*(1 + x*y + z)*laplace(u)"
    problem["initial"] = "sin(pi*x)*sin(pi*y)*sin(pi*z)"
    truth, theirs = race.answer(problem=problem, relative_tolerance=1e-6), []
    for cells in (17, 33, 47, 61, 75):
        theirs.append(_py_pde(cells, truth))
        if theirs[-1].error <= 3e-4:  # its error falls like the square of the mesh width
            break
    study = {"problem": problem}
    yield from _race(
        "Heat in a cube", study, [[2] * 3, [3] * 3], truth, "py-pde", [theirs], {3e-4: 200}
    )


def extrapolation() -> Iterator[Row]:
    problem = sgct.GaussianPoisson(dimension=5)
    truth = problem.exact_values(np.full((1, 5), 0.5)).item()

    def ladder(variable: str) -> list[Rung]:
        steps = (
            (
                f"level {n}",
                lambda n=n: race.answer(variable, problem=problem, grid={"max_level": n}),
            )
            for n in range(8, 20)
        )
        return climb(steps, truth, 1e-7 / truth, 12)

    best, plain, title = ladder("best_value"), ladder("value"), "Poisson in five dimensions"
    yield compared(f"{title}, to 1e-07: `best_value`", "`value`", [best], [plain], 1e-7 / truth, 10)
    alone = from_tolerance({"problem": problem}, truth, 1e-7)
    yield tolerance_row(alone, [best], 1e-7)
    race.draw(title, {"best_value": [best], "value": [plain]}, [alone], [1e-7])


def tolerances() -> Iterator[Row]:
    """Over every fourth smooth study of the calibration corpus, on its own coarsest grid."""
    entries = [one for one in ENTRIES if one.smooth and one.tolerance and "grid" in one.study]
    entries = [one for one in entries if "value" in one.answers()]
    ratios = []
    for entry in entries[::4]:
        study = {key: part for key, part in entry.study.items() if key != "grid"}
        cost, error = _cost_and_error(entry, **study, tolerance=entry.tolerance)
        for level in range(24):
            grid = {"min_levels": entry.study["grid"].get("min_levels"), "max_level": level}
            regular, its_error = _cost_and_error(entry, **study, grid=grid)
            if its_error <= max(error, entry.trust, 1e-13) or regular > cost:
                break  # a set that costs more already gives a ratio below 1
        ratios.append(cost / regular)
    work = f"A study from a tolerance: the median of {len(ratios)}"
    beside = "the cheapest regular set with that true error"
    yield Row(work, beside, f"at most {max(ratios):.3g} times", median(ratios), at_most=10)


def _cost_and_error(entry, **study: object) -> tuple[float, float]:
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        values = sgct.run_study(study).best_value[-1].values
    cost = time.process_time() - started
    return cost, abs(values - entry.answers()["value"]).max()
