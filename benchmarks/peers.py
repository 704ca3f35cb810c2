"""The races from a tolerance, beside QuantLib, py-pde, NGSolve and quasi-Monte Carlo.

A peer is imported by its own races only, so the others run without it.
"""

from collections.abc import Iterator
from functools import partial

from ruamel.yaml import YAML

import sgct
from benchmarks import problems, references
from benchmarks.measure import ROOT, Row
from benchmarks.race import climb, race
from sgct.grids.elements import DEGREES
from sgct.notebook import read_study

_PUT = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1, "rate": 0.05}


def _example(file: str, name: str) -> dict:
    studies = YAML(typ="safe").load(ROOT / f"config/examples/{file}.yaml")["studies"]
    return studies[name]["problem"]


def heston() -> Iterator[Row]:
    """The true price is BENCHOP's (von Sydow et al. 2015)."""
    from benchmarks.quantlib import heston_ladders

    problem, truth = _example("heston", "heston"), 7.379832496149447
    theirs = [climb(one, truth, 1e-6, 20) for one in heston_ladders(problem, 100, 0.0225)]
    study = {"problem": problem, "probes": {"today": [100, 0.0225]}}
    yield from race("Heston call", study, truth, "QuantLib", theirs, {1e-4: 1.5, 1e-6: 100})


def heston_american() -> Iterator[Row]:
    """The true price is Ikonen and Toivanen's."""
    from benchmarks.quantlib import heston_ladders

    problem, truth = _example("early_exercise", "heston_put"), 0.520038
    theirs = [climb(one, truth, 2e-4, 5) for one in heston_ladders(problem, 10, 0.0625)]
    study = {"problem": problem, "probes": {"today": [10, 0.0625]}}
    yield from race("Heston American put", study, truth, "QuantLib", theirs, {2e-4: 10})


def american_put() -> Iterator[Row]:
    """The true price is BENCHOP's."""
    from benchmarks.quantlib import american_put_ladders

    problem, truth = _example("early_exercise", "american_put"), 4.820608
    theirs = [climb(one, truth, 2e-4, 1) for one in american_put_ladders(problem, 100)]
    study = {"problem": problem, "probes": {"today": [100]}}
    yield from race("American put on one asset", study, truth, "QuantLib", theirs, {2e-4: 0.5})


def heston_hull_white() -> Iterator[Row]:
    """The true price is BENCHOP-SLV's (2018)."""
    from benchmarks.quantlib import hull_white_ladder

    problem, truth = _example("heston_hull_white", "uncorrelated"), 54.728065308229503
    theirs = [climb(hull_white_ladder(), truth, 1e-4, 100)]
    study = {"problem": problem, "probes": {"today": [100, 0.04, 0.1]}}
    yield from race("Heston–Hull–White", study, truth, "QuantLib", theirs, {1e-4: 15})


def american_basket() -> Iterator[Row]:
    from benchmarks.quantlib import american_basket_ladders

    volatilities = [0.2, 0.25, 0.3]
    problem = _PUT | {"volatilities": volatilities, "correlation": 0.5, "exercise": "american"}
    truth = references.american_put(problem)
    theirs = [climb(one, truth, 1e-3, 6) for one in american_basket_ladders(volatilities)]
    title, study = "American put on three assets", {"problem": problem}
    yield from race(title, study, truth, "QuantLib", theirs, {1e-3: 100})


def european_basket() -> Iterator[Row]:
    from benchmarks import quantlib, sampling

    volatilities = [0.2 + 0.02 * k for k in range(10)]
    problem = _PUT | {"volatilities": volatilities, "correlation": 0.5}
    truth = quantlib.european_basket(volatilities)
    theirs = [sampling.sobol_ladder(problem, truth, 1e-4)]
    title, study = "European put on ten assets", {"problem": problem}
    yield from race(title, study, truth, "quasi-Monte Carlo", theirs, {1e-3: None, 1e-4: None})


def heat() -> Iterator[Row]:
    from benchmarks.finite_elements import heat_ladders
    from benchmarks.py_pde import heat_ladder

    study, truth = {"problem": problems.HEAT}, references.heat()
    yield from race(
        "Heat in a cube", study, truth, "py-pde", [heat_ladder(truth, 3e-4)], {3e-4: 250}
    )
    theirs = [climb(one, truth, 3e-4, 1.5) for one in heat_ladders()]
    yield from race("The same heat", study, truth, "NGSolve", theirs, {3e-4: None})


def brusselator() -> Iterator[Row]:
    """The true u is from spectral collocation at two resolutions, which agree in these digits."""
    from benchmarks.py_pde import brusselator_ladder

    problem = problems.BRUSSELATOR
    study, truth = {"problem": problem, "probes": {"quarter": [0.25] * 3}}, 0.8555955148
    theirs = [brusselator_ladder(problem, truth, 1e-5)]
    yield from race("Brusselator in 3-D", study, truth, "py-pde", theirs, {1e-5: 400})


def finite_elements() -> Iterator[Row]:
    from benchmarks.finite_elements import poisson_ladders

    for size, targets in ((2, {1e-4: None, 1e-7: 0.15}), (3, {1e-4: 0.5, 1e-7: 6})):
        study, truth = {"problem": problems.poisson(size)}, references.poisson(size)
        theirs = [climb(one, truth, 1e-7, 1.5) for one in poisson_ladders(size)]
        title = f"Variable-coefficient Poisson in {size}-D"
        yield from race(title, study, truth, "NGSolve", theirs, targets)


def infiltration() -> Iterator[Row]:
    """The peer keeps its 200 cells. The true head is that of 800."""
    from benchmarks.infiltration import head

    truth = head(800)
    study = {"problem": problems.INFILTRATION, "probes": {"d20": [0.8], "d40": [0.6]}}
    study["outputs"] = {"water": "integral(0.102 + 0.266*(1 + (a*h)^2)^(-0.5))"}
    theirs = [climb([("200 cells", partial(head, 200))], truth, 1e-2, 5)]
    yield from race("Infiltration into dry soil", study, truth, "LSODA", theirs, {1e-2: 0.5})


def full_grid() -> Iterator[Row]:
    """What the combination itself buys. The true value is from a tenth of the tolerance."""
    study = {"problem": problems.poisson(6)}
    truth = sgct.run_study(study, relative_tolerance=1e-4).best_value[-1].item()
    problem = read_study(study | {"relative_tolerance": 1e-3}).cases[0].problem

    def centre(level: int) -> float:
        values = problem.solve((level,) * 6).values
        return values.flat[values.size // 2]

    steps = ((f"degree {DEGREES[level]}", partial(centre, level)) for level in range(4))
    theirs, title = [climb(steps, truth, 1e-3, 20)], "Variable-coefficient Poisson in 6-D"
    yield from race(title, study, truth, "one full grid of elements", theirs, {1e-3: None})
