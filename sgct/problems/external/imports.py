"""Find the source files that a Python file imports from its own folder tree.

These files name the folder of a solver's results, so what is found here must not change. sources.py
has a more thorough search, whose result names nothing.
"""

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

# A regular expression, since parsing every module would slow each start of the workflow.
_IMPORT = re.compile(
    r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*\)|(?:\\\n|[^\n#;])+)", re.MULTILINE
)


def file_state(path: Path) -> tuple[str, int, int]:
    """Return a file's path, size and date, which serve as the key for caching its content."""
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns


def with_local_imports(files: Iterable[Path], root: Path, package: str = "") -> list[Path]:
    """List the files, and all that they import, directly or not, from modules under `root`.

    With `package`, only imports from that package are followed.
    """
    found, waiting = set(), list(files)
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            status = path.stat()
            waiting += _imported(path, root, package, status.st_mtime_ns, status.st_size)
    return sorted(found)


@lru_cache(maxsize=1024)
def _imported(path: Path, root: Path, only: str, *version: int) -> list[Path]:
    """List the files that one file imports. `version` serves only as part of the cache's key."""
    stems = set()  # as text, which is several times faster than pathlib
    for package, names in _IMPORT.findall(path.read_text(encoding="utf-8", errors="replace")):
        dots = len(package) - len(package.lstrip("."))
        base = str(path.parents[min(dots, len(path.parents)) - 1] if dots else root)
        for name in re.findall(r"[\w.*]+", re.sub(r"#.*|\bas\s+\w+", "", names)):
            stem, parts = base, list(filter(None, f"{package}.{name}".split(".")))
            for part in parts if dots or only in ("", *parts[:1]) else ():
                stems.add(stem := f"{stem}/{part}")
                if not os.path.isdir(stem):
                    break
    candidates = (stem + ending for stem in stems for ending in (".py", "/__init__.py"))
    return [Path(file) for file in candidates if os.path.isfile(file)]
