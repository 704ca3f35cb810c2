"""The JSON schema and the reference page of the config, from the fields that validate it."""

import json
import sys
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, create_model

from sgct.config.grid_types import GRID_CLASSES
from sgct.config.keys import describe, is_required, key_of
from sgct.config.sections import (
    Bound,
    Budget,
    Fit,
    ModeKeys,
    Range,
    Resources,
    Slice,
    StudyKeys,
    TopLevel,
)
from sgct.config.study import label
from sgct.problems.registry import PROBLEM_CLASSES, problem_class
from sgct.problems.scheme import Scheme
from sgct.settings import config_fields

_SECTIONS = {
    "budget": Budget,
    "scheme": Scheme,
    "modes": ModeKeys,
    "fit": Fit,
    "resources": Resources,
    "bound": Bound,
    "slice": Slice,
}
_TABLES_MARK = "<!-- `make docs` writes everything below from the source. -->"


def json_schema() -> dict[str, Any]:
    """The schema of a clean config. sgct itself also takes quoted numbers and any letter case."""
    study = _schema(StudyKeys)
    for key, cls in _SECTIONS.items():
        study["properties"][key] = _schema(cls)
    study["properties"]["modes"] = {"anyOf": [{"type": "integer"}, _schema(ModeKeys)]}
    problems = [_schema(problem_class(name), name) for name in PROBLEM_CLASSES]
    for problem in problems:
        problem["required"] = ["type"]  # any other key may come from the sweep
    study["properties"]["problem"] = {"anyOf": problems}
    study["properties"]["grid"] = {"anyOf": [_schema(c, name) for name, c in GRID_CLASSES.items()]}
    study["properties"]["sweep"]["additionalProperties"] = {
        "anyOf": [{"type": "array", "minItems": 1}, _schema(Range)]
    }
    top = _schema(TopLevel)
    top["properties"]["studies"]["additionalProperties"] = study
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **top,
        "title": "sgct config",
    }


def _schema(cls: Any, type_name: str | None = None) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for entry in config_fields(cls):
        default = ... if is_required(entry) else {} if entry.default is MISSING else entry.default
        bounds = entry.metadata["bounds"] if entry.type in (int, float) else {}
        fields[entry.name] = (
            entry.type,
            Field(
                default, alias=key_of(entry), description=entry.metadata["description"], **bounds
            ),
        )
    model = create_model(cls.__name__, __config__=ConfigDict(extra="forbid"), **fields)
    schema: dict[str, Any] = model.model_json_schema()
    if type_name:
        schema["properties"]["type"] = {"const": type_name}
    return schema


def reference_tables() -> str:
    parts = [_table("Top level", TopLevel), _table("A study", StudyKeys)]
    for name in PROBLEM_CLASSES:
        parts.append(_table(f"`problem`, type `{name}`", problem_class(name), introduce=True))
    for name, cls in GRID_CLASSES.items():
        parts.append(_table(f"`grid`, type `{name}`", cls, introduce=True))
    parts.append(_table("A range in `sweep`", Range))
    return "\n".join(parts + [_table(f"`{key}`", cls) for key, cls in _SECTIONS.items()])


def _table(title: str, cls: Any, introduce: bool = False) -> str:
    lines = [f"### {title}", ""]
    if introduce:
        lines += [cls.__doc__.partition("\n\n")[0], ""]
    lines += ["| key | takes | default | meaning |", "| --- | --- | --- | --- |"]
    for entry in config_fields(cls):
        empty = entry.default in (MISSING, None, (), "")
        default = "required" if is_required(entry) else "" if empty else label(entry.default)
        cells = [f"`{key_of(entry)}`", describe(entry.type), default, entry.metadata["description"]]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def generated_docs(folder: Path) -> dict[Path, str]:
    page = folder / "config.md"
    prose = page.read_text(encoding="utf-8").partition(_TABLES_MARK)[0]
    return {
        page: f"{prose}{_TABLES_MARK}\n\n{reference_tables()}",
        folder / "config.schema.json": json.dumps(json_schema(), indent=1, ensure_ascii=False)
        + "\n",
    }


if __name__ == "__main__":
    for path, text in generated_docs(Path(sys.argv[1])).items():
        path.write_text(text, encoding="utf-8")
