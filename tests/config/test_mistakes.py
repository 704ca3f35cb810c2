import math

import pytest

import sgct
from sgct.plan.plan import Plan
from tests.projects import poisson, python_study

BUMP = {"type": "moving_bump", "nu": 0.1, "epsilon": 0.5}
PDE = {"type": "linear_pde", "domain": [[0, 1], [0, 1]], "diffusion": 1}
GAUSSIAN = poisson()["problem"]
COMMAND = {"type": "command", "domain": [[0, 1]]}


def mistakes(project):
    with pytest.raises(sgct.InputError) as caught:
        Plan.load([project.config])
    return dict(caught.value.mistakes)


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"probe": {}}, "probe", "did you mean 'probes'"),
        ({"problem": GAUSSIAN | {"lamdas": 1}}, "problem.lamdas", "did you mean 'lambdas'"),
        ({"problem": {"type": "gausian"}}, "problem.type", "did you mean 'gaussian_poisson'"),
        ({"problem": {"type": "gaussian_poisson"}}, "problem.dimension", "is missing"),
        ({"problem": GAUSSIAN | {"lambdas": [1, 2, 3]}}, "problem.lambdas", "give 2"),
        ({"problem": GAUSSIAN | {"dimension": 2.5}}, "problem.dimension", "whole number"),
        ({"problem": GAUSSIAN | {"dimension": True}}, "problem.dimension", "whole number"),
        ({"problem": BUMP | {"nu": -1}}, "problem.nu", "at least 0"),
        ({"problem": BUMP | {"nu": "nan"}}, "problem.nu", "finite"),
        ({"problem": BUMP | {"nu": math.nan}}, "problem.nu", "finite"),
        ({"problem": BUMP | {"nu": "0,1"}}, "problem.nu", "expected number"),
        ({"problem": BUMP, "sweep": {"nu": [0.1, -1]}}, "sweep.nu", "at least 0"),
        ({"problem": BUMP, "sweep": {"nu": []}}, "sweep.nu", "at least one value"),
        ({"problem": BUMP, "sweep": {"nu": [1, 1.0]}}, "sweep.nu", "twice"),
        ({"problem": BUMP, "sweep": {"epsilom": [1]}}, "sweep.epsilom", "did you mean 'epsilon'"),
        ({"problem": BUMP, "scheme": {"theta": 2}}, "scheme.theta", "at most 1"),
        ({"problem": BUMP, "scheme": {"steps": "2^levl"}}, "scheme.steps", "did you mean 'level'"),
        ({"problem": BUMP, "scheme": {"steps": "2 - level"}}, "scheme.steps", "above 0"),
        ({"problem": BUMP, "scheme": {"theta": 0, "steps": 1}}, "scheme.steps", "unstable"),
        ({"scheme": {"theta": 0.5}}, "scheme.theta", "steady"),
        ({"problem": PDE | {"source": "sin(x3)"}}, "problem.source", "unknown name 'x3'"),
        ({"problem": PDE | {"source": "t"}}, "problem.source", "unknown name 't'"),
        ({"problem": PDE | {"diffusion": [[1, 2], [2, 1]]}}, "problem.diffusion", "indefinite"),
        ({"problem": PDE | {"domain": [[1, 0]]}}, "problem.domain", "low < high"),
        ({"problem": PDE | {"domain": [0, 1]}}, "problem.domain", "list of list"),
        ({"problem": PDE | {"parameters": {"x1": 1}}}, "problem.parameters.x1", "reserved"),
        ({"probes": {"p": [0.5, 1.5]}}, "probes.p", "outside the box"),
        ({"probes": {"p": [0.5, math.nan]}}, "probes.p", "outside the box"),
        ({"probes": {"p": [0.5] * 3}}, "probes.p", "give 2"),
        ({"grid": {"max_level": 3, "min_levels": [1]}}, "grid.min_levels", "give 2"),
        ({"grid": {"max_level": 3, "weights": [1, 0]}}, "grid.weights", "above 0"),
        ({"grid": {"type": "explicit", "levels": [[1, 2, 3]]}}, "grid.levels", "2 entries"),
        ({"grid": {"type": "explicit", "file": "none.json"}}, "grid.file", "cannot read"),
        ({"grid": {"type": "adaptive"}}, "grid.tolerance", "is missing"),
        ({"fit": {"min_level": 9}}, "fit.min_level", "above the last level"),
        (python_study("none.py:solve"), "problem.solver", "does not exist"),
        ({"problem": COMMAND | {"command": "./a {levels}"}}, "problem.command", "list"),
        (
            {"problem": COMMAND | {"command": ["true", "{levels}", "{outptu}"]}},
            "problem.command",
            "'output'",
        ),
        ({"grid": {"max_level": 70}}, "grid.max_level", "at most 40"),
        ({"grid": {"max_level": 40}}, "grid.max_level", "the limit is 1,000 GB"),
        ({"problem": GAUSSIAN | {"dimension": 30}}, "problem.dimension", "at most 20"),
        (
            {"problem": PDE | {"domain": [[0, 1]] * 20}, "grid": {"max_level": 30}},
            "grid.max_level",
            "20,000,000 grids",
        ),
        (
            {"problem": PDE | {"domain": [[0, 1]] * 8}, "grid": {"max_level": 14, "min_levels": 1}},
            "grid.max_level",
            "batch: true",
        ),
    ],
)
def test_a_mistake_is_named_by_its_key(project, keys, key, words):
    found = mistakes(project.configure(a=poisson() | keys))
    assert list(found) == [f"studies.a.{key}"]
    assert words in found[f"studies.a.{key}"]


@pytest.mark.parametrize("name", ["../up", "/abs", "a/b", "..", "subgrids", "Subgrids", "{x}", ""])
def test_a_study_name_must_be_a_safe_folder(project, name):
    assert list(mistakes(project.configure(**{name: poisson()}))) == [f"studies.{name}"]


def test_all_mistakes_come_at_once(project):
    project.config.write_text("""\
result_dir: out
studies:
  a:
    problem: {type: moving_bump, nu: -1, epsilon: 0.5, epsilon: 0.6}
    grid: {max_levl: 3}
  b:
    problem: {type: gaussian_poisson, dimension: 2}
    grid: {max_level: 3}
    probes: {far: [2, 2]}
""")
    assert set(mistakes(project)) == {
        "result_dir",
        *(f"studies.a.{key}" for key in ("problem.nu", "problem.epsilon", "grid.max_levl")),
        *("studies.a.grid.max_level", "studies.b.probes.far"),
    }


@pytest.mark.parametrize("text", ["", "- a", "studies: [", "studies:\n\ta: 1", "a: &a [*a]"])
def test_a_file_that_is_no_config_is_named(project, text):
    project.config.write_text(text)
    assert "config.json" in next(iter(mistakes(project)))


def test_a_guessed_encoding_is_named_beside_the_mistakes_that_it_causes(project):
    project.config.write_bytes("studies: {étude: {}}".encode("gbk"))
    assert "is not UTF-8" in mistakes(project)[""]


def test_many_jobs_get_a_hint_about_batches(project):
    study = poisson(10, sweep={"lambdas": list(range(23))})
    assert "1,035 solve jobs" in next(Plan.load([project.configure(a=study).config]).notes())
    assert not list(Plan.load([project.configure(a=study | {"batch": True}).config]).notes())
