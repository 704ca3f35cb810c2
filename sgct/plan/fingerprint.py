"""Hashes of all that decides a result: settings, sgct's own code, and users' files."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import sgct
from sgct.problems.imports import with_local_imports
from sgct.problems.problem import Problem

_ROOT = Path(sgct.__file__).parent.parent


def digest(*parts: Any) -> str:
    """The same for 1 and 1.0, for lists and tuples, and for any order of keys."""
    text = json.dumps(_normalised(parts), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _normalised(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _normalised(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_normalised(part) for part in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


@cache
def code_digest(module: str) -> str:
    """The source of one module of sgct, and of all in sgct that it imports."""
    start = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    files = [path for path in with_local_imports([start], _ROOT) if path.name != "__init__.py"]
    return text_digest(*files)


def text_digest(*files: Path) -> str:
    content = b"\0".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return hashlib.sha256(content).hexdigest()[:16]


def file_state(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns


@lru_cache(maxsize=4096)
def _file_digest(path: str, *version: int) -> tuple[str, str]:
    with open(path, "rb") as file:
        return Path(path).name, hashlib.file_digest(file, "sha256").hexdigest()


def folder_name(problem: Problem) -> str:
    """The name of the folder for a problem's subgrids."""
    files = [_file_digest(*file_state(path)) for path in problem.user_files()]
    code = code_digest(type(problem).__module__)
    return f"{problem.type_name}-{digest(problem.identity(), code, files)}"
