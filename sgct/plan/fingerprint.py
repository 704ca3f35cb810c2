"""Hashes of all that decides a result: settings, sgct's own code, and users' files."""

import hashlib
import json
import os
import re
from dataclasses import asdict
from functools import cache, lru_cache
from glob import escape, glob
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sgct
from sgct.problems.external.imports import file_state, with_local_imports
from sgct.problems.problem import Problem

if TYPE_CHECKING:
    from sgct.config.ensemble import Ensemble

# A docstring starts its line, and no bracket or comma follows it.
_PROSE = re.compile(
    r'''^[ \t]*r?"""(?:[^"]|"(?!""))*+"""(?=[ \t]*(?:\#.*)?$)|\#.*|'''
    r'''(?P<text>"""(?s:.*?)"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')''',
    re.MULTILINE,
)
_ROOT = Path(sgct.__file__).parent.parent  # once installed, it holds all other packages too


def digest(*parts: Any) -> str:
    """Hash JSON values, alike for 1 and 1.0, for lists and tuples, and for any order of keys."""
    text = json.dumps(_normalised(parts), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _normalised(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _normalised(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_normalised(part) for part in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@cache
def package_state() -> str:
    """Hash the sizes and dates of sgct's modules, which change if any is touched."""
    paths = glob(f"{escape(str(_ROOT))}/sgct/**/*.py", recursive=True)
    return digest(sorted((status.st_size, status.st_mtime_ns) for status in map(os.stat, paths)))


@cache
def code_digest(module: str) -> str:
    """Hash the code of one module of sgct, and of all in sgct that it imports."""
    start = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    files = with_local_imports([start], _ROOT, "sgct")
    return digest([_code_of(path) for path in files if path.name != "__init__.py"])


@cache
def _code_of(path: Path) -> str:
    return hashlib.sha256(without_prose(path.read_text(encoding="utf-8")).encode()).hexdigest()


def without_prose(source: str) -> str:
    """Strip source of comments, docstrings and empty lines, faster than parsing would."""
    code = _PROSE.sub(lambda match: match["text"] or "", source)
    return "\n".join(filter(None, map(str.rstrip, code.splitlines())))


def text_digest(*files: Path) -> str:
    """Hash the content of text files, whatever their line endings."""
    content = b"\0".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return hashlib.sha256(content).hexdigest()[:16]


@lru_cache(maxsize=4096)
def _file_digest(path: str, *version: int) -> tuple[str, str]:
    with open(path, "rb") as file:
        return Path(path).name, hashlib.file_digest(file, "sha256").hexdigest()


def _inputs(problem: Problem) -> tuple[str, list[tuple[str, str]]]:
    files = [_file_digest(*file_state(path)) for path in problem.user_files()]
    return problem.contract or code_digest(type(problem).__module__), files


def folder_name(problem: Problem) -> str:
    """Name the folder of a problem's subgrids by a hash of all that decides them."""
    return f"{problem.type_name}-{digest(problem.identity(), *_inputs(problem))}"


def point_folder_name(ensemble: "Ensemble", point: tuple[float, ...]) -> str:
    """Name the folder of the problem at a quadrature point, without the cost of building it."""
    typical = ensemble.typical
    settings = typical.__getstate__()
    # As text, since the order of the coordinates matters.
    written = [json.dumps(_normalised(settings.get("domain"))), asdict(settings["scheme"])]
    settings |= ensemble.changes(point) | {"scheme": None}
    for key in settings.keys() & {"parameters", "tables"}:
        settings[key] = {
            name: v for name, v in settings[key].items() if name not in ensemble.unused
        }
    return f"{typical.type_name}-{digest(settings, written, *_inputs(typical))}"


def problem_spec(problem: Problem, changes: dict[str, Any] | None = None) -> dict[str, Any]:
    """Collect what a solve job needs to build a problem, and to check it against the plan."""
    code, files = _inputs(problem)
    settings = problem.settings() | (changes or {})
    files_now = list(map(list, files))
    return {"problem": settings, "code": code, "files": files_now, "package": package_state()}


def changed_inputs(problem: Problem, spec: dict[str, Any]) -> str:
    """Name the code or files that have changed since the spec was written, or return ""."""
    if not problem.user_files() and not spec["files"] and spec.get("package") == package_state():
        return ""  # reading the code would double the time of a small job
    now = problem_spec(problem)
    if now["code"] != spec["code"]:
        return "sgct's code"
    both = [*now["files"], *spec["files"]]
    return ", ".join(sorted({file[0] for file in both if both.count(file) % 2}))
