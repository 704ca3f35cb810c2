"""Files that must stay in step with each other."""

import ast
import graphlib
import inspect
import tomllib
from importlib import import_module

import jsonschema
import pytest
from ruamel.yaml import YAML

from sgct.config.reference import generated_docs, json_schema
from tests.references import ROOT

FLOW = [
    *(
        "errors",
        "deadline",
        "digits",
        "settings",
        "grids",
        "symbolic",
        "estimate",
        "discretise",
        "linalg",
    ),
    *("methods", "solvers", "readers", "problems", "config", "plan", "subgrids", "combine"),
    *("refine", "cases", "analyse", "notebook", "report", "pipeline", "cli", "__main__"),
]
NUMERICS = FLOW[: FLOW.index("readers")]
DOCUMENTED = ["grids", "symbolic", "estimate", "discretise", "linalg", "methods", "problems"]
DOCUMENTED += ["combine", "refine"]


def test_the_conda_environment_has_the_packages_dependencies():
    package = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = YAML().load(ROOT / "environment.yml")["dependencies"]
    expected = {
        f"python{package['requires-python']}",
        "pip",
        *(entry.lower() for entry in package["dependencies"] if ";" not in entry),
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


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(ROOT.glob("sgct/**/*.py"))
}


def imported_modules(path):
    """The modules of sgct that a file imports anywhere, also in a function or for its types."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imported_modules(path)) for name, path in MODULES.items()}
    assert "sgct.grids.axis" in graph["sgct.grids.grid"]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def undocumented(module_name):
    """The module, and its public classes, functions and methods, if they have no docstring."""
    tree = ast.parse(MODULES[module_name].read_text())
    if not ast.get_docstring(tree):
        yield module_name
    for node in public_definitions(tree):
        if not ast.get_docstring(node):
            yield f"{module_name}.{node.name}"
        if isinstance(node, ast.ClassDef):
            bases = getattr(import_module(module_name), node.name).__mro__[1:]
            for method in public_definitions(node):
                inherited = (vars(base)[method.name] for base in bases if method.name in vars(base))
                if not ast.get_docstring(method) and not any(map(is_documented, inherited)):
                    yield f"{module_name}.{node.name}.{method.name}"


def public_definitions(parent):
    definitions = (node for node in parent.body if isinstance(node, ast.FunctionDef | ast.ClassDef))
    return [node for node in definitions if not node.name.startswith("_")]


def is_documented(member):
    """A plain value in a class is not, although it has the docstring of its type."""
    return (inspect.isroutine(member) or isinstance(member, property)) and bool(member.__doc__)


@pytest.mark.parametrize("folder", DOCUMENTED)
def test_all_that_is_public_in_the_numerics_has_a_docstring(folder):
    modules = [name for name in MODULES if f"{name}.".startswith(f"sgct.{folder}.")]
    assert modules
    missing = [name for module in modules for name in undocumented(module)]
    assert not missing, "\n".join(missing)
