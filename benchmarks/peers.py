"""The races from a tolerance, beside QuantLib, py-pde, NGSolve and quasi-Monte Carlo.

A peer is imported by its own races only, so the others run without it.
"""

from collections.abc import Iterator

from ruamel.yaml import YAML

from benchmarks import references
from benchmarks.measure import ROOT, Row
from benchmarks.race import climb, race

_PUT = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1, "rate": 0.05}
_CUBE = {x: [0, 1] for x in "xyz"}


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


def heston_hull_white() -> Iterator[Row]:
    """The true price is BENCHOP-SLV's (2018)."""
    from benchmarks.quantlib import hull_white_ladder

    problem, truth = _example("heston_hull_white", "uncorrelated"), 54.728065308229503
    theirs = [climb(hull_white_ladder(), truth, 1e-4, 100)]
    study = {"problem": problem, "probes": {"today": [100, 0.04, 0.1]}}
    yield from race("Heston–Hull–White", study, truth, "QuantLib", theirs, {1e-4: 10})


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
    from benchmarks.py_pde import heat_ladder

    problem = {"type": "pde", "domain": _CUBE, "boundary": 0, "end_time": 1}
    problem["equation"] = "u_t = 0.05*(1 + x*y + z)*laplace(u)"
    problem["initial"] = "sin(pi*x)*sin(pi*y)*sin(pi*z)"
    truth = references.heat()
    theirs = [heat_ladder(truth, 3e-4)]
    yield from race("Heat in a cube", {"problem": problem}, truth, "py-pde", theirs, {3e-4: 80})


def brusselator() -> Iterator[Row]:
    """The true u is from spectral collocation at two resolutions, which agree in these digits."""
    from benchmarks.py_pde import brusselator_ladder

    problem = {"type": "pde", "domain": _CUBE, "boundary": "no_flux", "end_time": 2}
    problem["unknowns"] = ["u", "v"]
    problem["equation"] = [
        "u_t = 0.02*laplace(u) + 1 - 4*u + u^2*v",
        "v_t = 0.01*laplace(v) + 3*u - u^2*v",
    ]
    problem["initial"] = {
        "u": "1 + 0.5*cos(pi*x)*cos(pi*y) + 0.3*cos(pi*z)",
        "v": "3 + 0.8*cos(pi*x) - 0.4*cos(pi*y)*cos(pi*z)",
    }
    study, truth = {"problem": problem, "probes": {"quarter": [0.25] * 3}}, 0.8555955148
    theirs = [brusselator_ladder(problem, truth, 1e-5)]
    yield from race("Brusselator in 3-D", study, truth, "py-pde", theirs, {1e-5: 30})


def finite_elements() -> Iterator[Row]:
    from benchmarks.finite_elements import poisson_ladders

    for names, a, target in (("xy", "1 + x*y", None), ("xyz", "1 + x*y + z", 2)):
        problem = {"type": "pde", "domain": {x: [0, 1] for x in names}, "boundary": 0}
        problem["equation"] = "".join(f"- d(({a})*u_{x}, {x}) " for x in names) + "= 1"
        truth = references.poisson(len(names))
        theirs = [climb(one, truth, 1e-7, 1.5) for one in poisson_ladders(len(names))]
        title, study = f"Variable-coefficient Poisson in {len(names)}-D", {"problem": problem}
        yield from race(title, study, truth, "NGSolve", theirs, {1e-4: None, 1e-7: target})
