"""One ADI step of Heston's equation on 10⁵ nodes, with compiled loops and without."""

from collections.abc import Iterator
from functools import partial

from ruamel.yaml import YAML

import sgct
from benchmarks.measure import ROOT, Row, check_same, faster, timed
from sgct.grids.time_axis import Span
from sgct.methods.algorithms.hundsdorfer_verwer import HundsdorferVerwer

_FEW, _MANY = 8, 72  # steps: their difference leaves out the factorisations and the damped start


def _step(scheme: HundsdorferVerwer) -> tuple[float, object]:
    scheme.evolve([Span(0, 1, 2)])  # which loads the compiled loops
    few, _ = timed(partial(scheme.evolve, [Span(0, 1, _FEW)]))
    many, solved = timed(partial(scheme.evolve, [Span(0, 1, _MANY)]), budget=3)
    return (many - few) / (_MANY - _FEW), solved.values


def adi_step() -> Iterator[Row]:
    studies = YAML(typ="safe").load(ROOT / "config/examples/heston.yaml")["studies"]
    keys = {key: value for key, value in studies["heston"]["problem"].items() if key != "type"}
    semidiscrete = sgct.PDE(**keys).method.semidiscrete((9, 8))
    ours, values = _step(HundsdorferVerwer(semidiscrete, is_compiled=True))
    theirs, expected = _step(HundsdorferVerwer(semidiscrete, is_compiled=False))
    check_same(values, expected, 1e-8)
    yield faster("An ADI step on 513 × 257 nodes", "uncompiled, as in release 2", ours, theirs, 2.5)
