"""Files that must stay in step with each other."""

import ast
import tomllib

import jsonschema
import pytest
from ruamel.yaml import YAML

from sgct.config.reference import generated_docs, json_schema
from tests.references import ROOT

FLOW = [
    *("errors", "digits", "settings", "grids", "symbolic", "estimate", "discretise", "linalg"),
    *("methods", "solvers", "problems", "config", "plan", "subgrids", "combine", "refine", "cases"),
    *("analyse", "notebook", "report", "pipeline", "cli", "__main__"),
]
NUMERICS = FLOW[: FLOW.index("problems")]


def test_the_conda_environment_has_the_packages_dependencies():
    package = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = YAML().load(ROOT / "environment.yml")["dependencies"]
    expected = {
        f"python{package['requires-python']}",
        "pip",
        *map(str.lower, package["dependencies"]),
    }
    assert {entry for entry in listed if isinstance(entry, str)} == expected


def test_the_generated_docs_are_current():
    for path, text in generated_docs(ROOT / "docs").items():
        assert path.read_text() == text, "run `make docs`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.yaml")), ids=lambda path: path.name)
def test_the_schema_accepts_each_shipped_config_and_no_unknown_key(path):
    config = YAML(typ="safe").load(path)
    jsonschema.validate(config, json_schema())
    next(iter(config["studies"].values()))["problem"]["unknown"] = 1
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config, json_schema())


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


@pytest.mark.parametrize("stage", FLOW)
def test_imports_point_to_earlier_stages(stage):
    paths = [*ROOT.glob(f"sgct/{stage}.py"), *ROOT.glob(f"sgct/{stage}/**/*.py")]
    found = [name for path in paths for name in imports(path)]
    assert {name[1] for name in found if name[0] == "sgct" and name[1:]} <= set(
        FLOW[: FLOW.index(stage) + 1]
    )
    libraries = {name[0] for name in found}
    assert stage == "pipeline" or "snakemake" not in libraries
    assert stage not in (*NUMERICS, "combine", "refine") or not libraries & {"netCDF4"}
    assert stage not in NUMERICS or "xarray" not in libraries
