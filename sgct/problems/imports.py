"""The source files that a Python file imports from its own folder tree."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

# A regular expression, since parsing every module would slow each start of the workflow.
_IMPORT = re.compile(
    r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*\)|(?:\\\n|[^\n#;])+)", re.MULTILINE
)


def with_local_imports(files: Iterable[Path], root: Path) -> list[Path]:
    """The files, and all that they import, directly or not, from modules under `root`."""
    found, waiting = set(), list(files)
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            status = path.stat()
            waiting += _imported(path, root, status.st_mtime_ns, status.st_size)
    return sorted(found)


@lru_cache(maxsize=1024)
def _imported(path: Path, root: Path, *version: int) -> list[Path]:
    modules: list[Path] = []
    for package, names in _IMPORT.findall(path.read_text(encoding="utf-8", errors="replace")):
        dots = len(package) - len(package.lstrip("."))
        base = path.parents[min(dots, len(path.parents)) - 1] if dots else root
        for name in re.findall(r"[\w.*]+", re.sub(r"#.*|\bas\s+\w+", "", names)):
            modules += _module_files(
                base, [part for part in f"{package}.{name}".split(".") if part]
            )
    return modules


def _module_files(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        folder = folder / part
        yield from filter(Path.is_file, [folder.with_suffix(".py"), folder / "__init__.py"])
        if not folder.is_dir():
            return
