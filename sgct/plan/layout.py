"""The names of result files, and writing them so that none is ever seen half-made."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sgct.errors import DamagedFileError

Levels = tuple[int, ...]

SUBGRIDS = "subgrids"
PROBLEM_FILE = "problem.json"
ATTEMPTS = "attempts"  # outcomes of the solves of fault-tolerant studies
ROUNDS = "rounds"  # states of adaptive studies
SINGLE_NAME = r"l\d+(?:-\d+)*"
BATCH_NAME = r"layer\d+-[0-9a-f]+"


def case_file(key: str) -> str:
    """Within its study's folder."""
    return f"cases/{key}.nc"


def solution_file(key: str) -> str:
    """Within its study's folder."""
    return f"solutions/{key}.nc"


def file_stem(members: Sequence[Levels]) -> str:
    """A subgrid's file is named by its levels; a batch's by its layer and its members.

    >>> file_stem([(3, 1, 2)])
    'l3-1-2'
    """
    # Snakemake takes a name that repeats a part twenty times for an endless recursion.
    if len(members) == 1 and len(members[0]) <= 20:
        return "l" + "-".join(map(str, members[0]))
    return f"layer{sum(members[0])}-{hashlib.sha256(repr(list(members)).encode()).hexdigest()[:12]}"


def is_batch(stem: str) -> bool:
    return stem.startswith("layer")


def members_of(folder: Path, stem: str) -> list[Levels]:
    if is_batch(stem):
        return [tuple(levels) for levels in read_json(folder / f"{stem}.json")]
    return [tuple(map(int, stem[1:].split("-")))]


def write_members(folder: Path, stem: str, members: Sequence[Levels]) -> None:
    if is_batch(stem):
        write_json(folder / f"{stem}.json", members)


def stored_stems(folder: Path) -> list[str]:
    names = os.listdir(folder) if folder.is_dir() else []
    return sorted(
        name[:-3] for name in names if re.fullmatch(rf"({SINGLE_NAME}|{BATCH_NAME})\.nc", name)
    )


def locate(folder: Path, stems: Sequence[str]) -> dict[Levels, str]:
    """Which of these files holds each subgrid. A subgrid's own file comes before a batch."""
    holders: dict[Levels, str] = {}
    for stem in sorted(stems, key=is_batch):
        try:
            for levels in members_of(folder, stem):
                holders.setdefault(levels, stem)
        except DamagedFileError:
            continue  # the planner writes the list of members again
    return holders


def count_rounds(folder: Path) -> int:
    count = 0
    while (folder / f"{count}.json").exists():
        count += 1
    return count


def is_truncated(path: Path) -> bool:
    """Whether a netCDF-4 file is shorter than its HDF5 superblock says. Nothing else is read."""
    with open(path, "rb") as file:
        head = file.read(48)
        size = os.fstat(file.fileno()).st_size
    if len(head) < 48 or not head.startswith(b"\x89HDF\r\n\x1a\n"):
        return True
    start = 28 if head[8] >= 2 else 40
    return size < int.from_bytes(head[start : start + 8], "little")


def set_aside(path: Path) -> None:
    """Take a damaged file out of use, so that the next run computes it again."""
    path.replace(path.with_name(path.name + ".damaged"))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name, which becomes `path` once the block has written it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    """A file that already has this content is left alone."""
    text = json.dumps(content)
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        text = f"{path} is missing or damaged; delete it if it is there, and run the workflow again"
        raise DamagedFileError(text) from None
