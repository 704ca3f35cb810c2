"""Guess which files a user's solver reads, from its source and its settings."""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from sgct.problems.external.imports import file_state

# Compiled libraries open files of these formats, so Python cannot watch them being read.
_COMPILED_FORMATS = re.compile(r".*\.(nc4?|h5|hdf5?|mat|parquet|feather|db|sqlite3?|tiff?)", re.I)
_MOST_IN_A_FOLDER = 10_000


def texts_in(value: Any) -> Iterator[str]:
    """Yield every string in nested lists and in the values of mappings."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from texts_in(part)


def named_paths(texts: Iterable[str], folder: Path) -> Iterator[Path]:
    """Yield the existing paths that the texts name, also as in `--input=a.txt,b.txt`.

    A folder comes with all that is in it. Logs, and `folder` and its parents, are left out.
    """
    for text in texts:
        after_flag = text[2:] if text.startswith("-") else ""  # as in -idata.txt
        for name in dict.fromkeys([text, after_flag, *re.split(r"[=,:@\s]", text)]):
            path = Path(os.path.normpath(folder / name))
            if not name.strip("/") or name.endswith(".log") or folder.is_relative_to(path):
                continue
            if os.path.isfile(path):
                yield path
            elif os.path.isdir(path) and (path.is_relative_to(folder) or "/" in name):
                yield from _contents(path)


def _contents(top: Path) -> list[Path]:
    found: list[Path] = []
    for folder, folders, names in os.walk(top):
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        found += [Path(folder), *(Path(folder, name) for name in names if name[0] != ".")]
        if len(found) > _MOST_IN_A_FOLDER or "subgrids" in folders:
            return []  # such as a scratch disk, or the results
    return found


def module_files(name: str, root: Path) -> list[Path]:
    """List the files that importing or running a module under `root` may execute."""
    found, stem = [], root
    for part in filter(None, name.split(".")):
        stem /= part
        found += [Path(f"{stem}.py"), stem / "__init__.py"]
    return [path for path in (*found, stem / "__main__.py") if name and os.path.isfile(path)]


def python_sources(files: Iterable[Path], root: Path) -> list[Path]:
    """List the files, all that they import from under `root`, and the binary data they name."""
    found, waiting = set(), list(files)
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            if path.suffix == ".py":
                waiting += _mentioned(root, *file_state(path))
    return sorted(found)


@lru_cache(maxsize=1024)
def _mentioned(root: Path, name: str, *version: int) -> list[Path]:
    """List the modules and data that one file names. `version` is only part of the cache's key."""
    path, found = Path(name), []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Import(aliases):
                    found += [f for alias in aliases for f in module_files(alias.name, root)]
                case ast.ImportFrom(module, aliases, level):
                    base = path.parents[min(level, len(path.parents)) - 1] if level else root
                    found += [
                        f for a in aliases for f in module_files(f"{module or ''}.{a.name}", base)
                    ]
                case ast.Call(ast.Attribute(_, "import_module"), [ast.Constant(str(module)), *_]):
                    found += module_files(module, root)
                case ast.Constant(str(text)) if _COMPILED_FORMATS.fullmatch(text):
                    existing = [file for file in (root / text, Path(text)) if os.path.isfile(file)]
                    found += existing[:1]
    return [file.absolute() for file in found]
