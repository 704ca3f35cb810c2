"""The names of result files, and writing them so that none is ever seen half-made."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sgct.errors import DamagedFileError

Levels = tuple[int, ...]  # as in grids.arrays, whose import would load NumPy

SUBGRIDS = "subgrids"
PROBLEM_FILE = "problem.json"
ATTEMPTS = "attempts"  # outcomes of the solves of fault-tolerant studies
ROUNDS = "rounds"  # states of adaptive studies
POOL = "pool"  # beside the problems' folders: files that many problems share
LEDGER = "inputs"  # beside them too: the files that users' solvers have read
PACKS = "packs"  # in a study's folder: files that many cases share
TODO = ".todo.json"  # what the job of such a file is to do
FAILURES = ".failed.json"  # the members of a pool file that have a message in place of values
RETRY = ".retry"  # marks a pool file whose failures are to be tried again
STOPPED = ".stopped"  # marks a subgrid file with solves that ran out of time
FIGURE_NOTES = ".figures.json"  # in a study's folder
SUMMARY_FILES = ("summary.nc", "answers.csv", "summary.csv", "fits.nc", "fits.csv", "expansion.nc")
SUMMARY_BY_PRODUCTS = ("answers.txt", "cautions.txt")
FIGURES = ("convergence.png", "expansion.png", "index_set.png", "slice.png")
FIGURE_BY_PRODUCTS = ("solution.png", "response.png", "sensitivity.png", FIGURE_NOTES)
SINGLE_NAME = r"l\d+(?:-\d+)*"
BATCH_NAME = r"layer\d+-[0-9a-f]+"


def case_file(key: str) -> str:
    """Return the path of a case's results, within its study's folder."""
    return f"cases/{key}.nc"


def solution_file(key: str) -> str:
    """Return the path of a case's combined solution, within its study's folder."""
    return f"solutions/{key}.nc"


def file_stem(members: Sequence[Levels]) -> str:
    """Name a subgrid's file by its levels, or a batch's by its layer and a hash of its members.

    >>> file_stem([(3, 1, 2)])
    'l3-1-2'
    """
    # Snakemake takes a name that repeats a part twenty times for an endless recursion.
    if len(members) == 1 and len(members[0]) <= 20:
        return "l" + "-".join(map(str, members[0]))
    return f"layer{sum(members[0])}-{hashlib.sha256(repr(list(members)).encode()).hexdigest()[:12]}"


def is_batch(stem: str) -> bool:
    """Tell whether a file lists its members beside it, and not in its name."""
    return stem.startswith("layer")


def members_of(folder: Path, stem: str) -> list[Levels]:
    """List the level vectors of the subgrids in a file."""
    if is_batch(stem):
        return [tuple(levels) for levels in read_json(folder / f"{stem}.json")]
    return [tuple(map(int, stem[1:].split("-")))]


def write_members(folder: Path, stem: str, members: Sequence[Levels]) -> None:
    """Write the list of a batch's members. A single subgrid needs none."""
    if is_batch(stem):
        write_json(folder / f"{stem}.json", members)


def stored_stems(folder: Path) -> list[str]:
    """List the subgrid files in a folder, without their suffix."""
    names = os.listdir(folder) if folder.is_dir() else []
    return sorted(
        name[:-3] for name in names if re.fullmatch(rf"({SINGLE_NAME}|{BATCH_NAME})\.nc", name)
    )


def stopped_stems(folder: Path) -> set[str]:
    """Find the files that have stopped solves. Their other solves are in a second file too."""
    return {path.stem for path in folder.glob(f"*{STOPPED}")}


def locate(folder: Path, stems: Sequence[str]) -> dict[Levels, str]:
    """Map each subgrid to the one of these files that holds it. Its own file precedes a batch."""
    holders: dict[Levels, str] = {}
    for stem in sorted(stems, key=is_batch):
        try:
            for levels in members_of(folder, stem):
                holders.setdefault(levels, stem)
        except DamagedFileError:
            continue  # the planner writes the list of members again
    return holders


class PoolIndex:
    """The record of which subgrids are in which of the pool's files, among the file `names`."""

    def __init__(self, path: Path, names: set[str]) -> None:
        self._entries: dict[str, list[tuple[str, Any, Any]]] = {}
        self._stopped = {name.removesuffix(STOPPED) for name in names if name.endswith(STOPPED)}
        self._retried = {name.removesuffix(RETRY) for name in names if name.endswith(RETRY)}
        for stem in sorted(name[:-3] for name in names if re.fullmatch(r"[0-9a-f]+\.nc", name)):
            with suppress(DamagedFileError):  # its members are then planned again
                failed = read_json(path / f"{stem}{FAILURES}") if stem + FAILURES in names else {}
                for name, members in read_json(path / f"{stem}.json").items():
                    self._entries.setdefault(name, []).append((stem, members, failed.get(name, [])))

    def holders(
        self, name: str, with_retried: bool = False, with_stopped: bool = False
    ) -> dict[Levels, str]:
        """Map each subgrid of a problem to its file. A solution takes precedence over a failure."""
        entries, found = self._entries.get(name, []), dict[Levels, str]()
        for stem, _, failed in sorted(entries, key=lambda entry: entry[0] not in self._retried):
            if (
                with_retried
                or stem not in self._retried
                or (with_stopped and stem in self._stopped)
            ):
                found |= dict.fromkeys(map(tuple, failed), stem)
        for stem, members, failed in entries:
            found |= {tuple(row): stem for row in members if row not in failed}
        return found


def pack_names(folder: Path) -> list[str]:
    """List the packs whose job has run."""
    names = os.listdir(folder) if folder.is_dir() else []
    return sorted(name[:-5] for name in names if re.fullmatch(r"[0-9a-f]+\.json", name))


def pack_outcomes(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the outcome of each pack whose files are sound."""
    for name in pack_names(folder):
        with suppress(DamagedFileError, FileNotFoundError):
            if not is_truncated(folder / f"{name}.nc") and (folder / f"{name}{TODO}").exists():
                yield name, read_json(folder / f"{name}.json")


def result_files(study: Path, keys: Sequence[str], is_packed: bool) -> list[str | None]:
    """List each case's result file within the study's folder, or None if it is not finished.

    A case in a pack has the name `file#key`.
    """
    if not is_packed:
        return [name if (study / name).exists() else None for name in map(case_file, keys)]
    outcomes = reversed(list(pack_outcomes(study / PACKS)))
    names = {key: f"{PACKS}/{name}.nc#{key}" for name, one in outcomes for key in one["finished"]}
    return list(map(names.get, keys))


def count_rounds(folder: Path) -> int:
    """Count the rounds whose states are in a folder, up to the first that is missing."""
    count = 0
    while (folder / f"{count}.json").exists():
        count += 1
    return count


def is_truncated(path: Path) -> bool:
    """Tell whether a netCDF-4 file is shorter than its HDF5 superblock says, from that alone."""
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
    """Give a temporary name, which becomes `path` once the block has written it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file by renaming it into place."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    """Write a JSON file by renaming it into place, unless it already has this content."""
    text = json.dumps(content)
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)


def read_json(path: Path) -> Any:
    """Read a JSON file, or raise `DamagedFileError` if it is missing or invalid."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        text = f"{path} is missing or damaged; delete it if it is there, and run the workflow again"
        raise DamagedFileError(text) from None
