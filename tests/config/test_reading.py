"""Configs as people save and type them."""

import json

import pytest

from sgct.plan.plan import Plan

CLEAN = """\
results_dir: résultats d'été
studies:
  étude:
    problem: {type: moving_bump, nu: 0.001, epsilon: 1}
    sweep: {k: [2, 3]}
    scheme: {advection: upwind, steps: 10}
    grid: {type: sparse, max_level: 10}
    probes: {no: [0.5, 0.25]}
    batch: true
"""
AS_JSON = {
    "results_dir": "résultats d'été",
    "studies": {
        "étude": {
            "batch": True,
            "probes": {"no": [0.5, 0.25]},
            "grid": {"max_level": 10},
            "scheme": {"steps": 10},
            "sweep": {"k": [2, 3]},
            "problem": {"epsilon": 1, "nu": 1e-3, "type": "moving_bump"},
        }
    },
}


def meaning(path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    plan = Plan.load([path], **options)
    return [(case.study.name, case.key, case.subgrid_files(None)) for case in plan]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("0.001", "'1E-3'").replace("10", '"10"').replace("[2, 3]", "['2', ' 3']"),
        CLEAN.replace("epsilon: 1", "epsilon: 1.0").replace("10", "10.0"),
        CLEAN.replace("max_level: 10", "max_level: 010"),
        CLEAN.replace("moving_bump", "Moving_Bump")
        .replace("sparse", "SPARSE")
        .replace("upw", "Upw"),
        CLEAN.replace("true", "yes"),
        CLEAN.replace("  ", "\xa0\xa0"),
        json.dumps(AS_JSON, indent="\t"),
    ],
    ids=range(14),
)
def test_each_spelling_means_the_same(tmp_path, content):
    assert meaning(tmp_path / "other.yaml", content) == meaning(tmp_path / "clean.yaml", CLEAN)


def test_another_code_page_is_named_or_warned_of(tmp_path):
    text = CLEAN.replace("é", "ж")
    saved, path = text.encode("cp1251"), tmp_path / "config.yaml"
    assert meaning(path, text) == meaning(path, saved, encoding="cp1251")
    assert "--encoding" in next(Plan.load([path]).notes())


def test_overrides_arrive_as_text(tmp_path):
    overrides = {"studies": {"étude": {"problem": {"nu": "1e-2"}, "grid": {"max_level": "4"}}}}
    edited = CLEAN.replace("0.001", "0.01").replace("max_level: 10", "max_level: 4")
    assert meaning(tmp_path / "a", CLEAN, overrides=overrides) == meaning(tmp_path / "b", edited)


def test_defaults_and_spacing_do_not_change_the_subgrids(project):
    def folder(**keys):
        problem = {"type": "linear_pde", "domain": [[0, 1], [0, 1]], **keys}
        project.configure(a={"problem": problem, "grid": {"max_level": 2}})
        return list(Plan.load([project.config]).folders)

    plain = folder(diffusion=2, source="x1^2")
    assert folder(diffusion=[[2, 0], [0, "2.0"]], source="x1 ** 2.0", velocity=[0, 0]) == plain
    assert folder(diffusion="a", source="x1^a", parameters={"a": 2, "unused": 1}) == plain
    assert folder(diffusion=2, source="x2^2") != plain


def test_broken_json_is_called_json(tmp_path):
    (tmp_path / "config.json").write_text('{"studies": {"a": [1}')
    with pytest.raises(ValueError, match="is not valid JSON"):
        Plan.load([tmp_path / "config.json"])
