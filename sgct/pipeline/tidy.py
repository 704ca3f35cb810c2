"""Find the result files that are no longer used, and the failures that can be tried again."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sgct.errors import DamagedFileError
from sgct.plan import layout
from sgct.plan.plan import Plan

_HASH = "[0-9a-f]" * 16
_STUDY_FILES = (
    *layout.SUMMARY_FILES,
    *layout.SUMMARY_BY_PRODUCTS,
    *layout.FIGURES,
    *layout.FIGURE_BY_PRODUCTS,
    ".*.receipt",
)


def unused_files(plans: Sequence[Plan]) -> list[Path]:
    """List the files that sgct wrote and that no plan needs. Users' files are never listed."""
    needed: set[Path] = set()
    for plan in plans:
        for name in plan.metadata:
            needed.add(plan.results / name)
            for file in map(Path, plan.files_of(name)):
                folder = file.parent.parent if file.suffix == ".json" else file.parent
                needed |= {folder / file.stem, folder / layout.PROBLEM_FILE}
        for case in plan.unpacked:
            needed |= {case.folder / layout.PROBLEM_FILE, case.round_file(0).parent}
            study = plan.results / case.study.name
            needed |= {study / kind / case.key for kind in ("cases", "solutions", "logs")}
        # An entry stays while any of its solves may, or those would pass for current.
        kept = {path.parent.name for path in needed}
        for pool in (
            path for path in needed if path.parent.name == layout.POOL and not path.suffix
        ):
            with suppress(DamagedFileError):
                kept.update(layout.read_json(pool.with_suffix(".json")))
        needed |= {plan.store.path / layout.LEDGER / name for name in kept}
        for packs in plan.packs.values():
            # The packs of an unfinished study hold the states of its cases.
            needed |= {
                packs.path / name for name in (packs.used() if packs.is_finished else packs.packs)
            }
    needed = {path.resolve() for path in needed}
    roots = {plan.results.resolve() for plan in plans}
    return sorted(
        {
            file
            for root in roots
            for file, owner in _files(root)
            if owner not in needed and file.is_file()
        }
    )


def _files(results: Path) -> Iterator[tuple[Path, Path | None]]:
    """Yield each of sgct's files, with the name under which a plan would need it."""
    for problem in results.glob(f"{layout.SUBGRIDS}/*/{layout.PROBLEM_FILE}"):
        folder = problem.parent
        yield problem, problem
        for pattern in (
            "l*.nc",
            "layer*.json",
            f"l*{layout.STOPPED}",
            "logs/l*.log",
            f"{layout.ATTEMPTS}/l*.json",
        ):
            yield from ((file, folder / file.stem) for file in folder.glob(pattern))
        yield from ((file, file.parent) for file in folder.glob(f"{layout.ROUNDS}/*/*"))
    for entry in results.glob(f"{layout.SUBGRIDS}/{layout.LEDGER}/*.json"):
        yield entry, entry.with_name(entry.name.partition(".")[0])
    for shared in (results / layout.SUBGRIDS / layout.POOL, *results.glob(f"*/{layout.PACKS}")):
        for file in (*shared.glob(f"{_HASH}.*"), *shared.glob(f"logs/{_HASH}*.log")):
            yield file, shared / file.name.partition(".")[0]
    kinds = ("cases", layout.PACKS)
    for study in {
        path.parent.parent for kind in kinds for path in results.glob(f"*/{kind}/{_HASH}.nc")
    }:
        for pattern in (*_STUDY_FILES, "logs/summary.log", "logs/figures.log"):
            yield from ((file, study) for file in study.glob(pattern))
        for pattern in ("cases/*.nc", "solutions/*.nc", "logs/*.log"):
            yield from (
                (file, file.with_suffix("")) for file in study.glob(pattern) if len(file.stem) == 16
            )
    for pattern in ("**/.*." + "[0-9a-f]" * 8 + ".tmp", "**/*.nc.damaged", "**/*.json.damaged"):
        yield from ((file, None) for file in results.glob(pattern))


def delete(files: Iterable[Path]) -> None:
    """Delete files, and the folders that this leaves empty."""
    for file in files:
        file.unlink()
        for folder in file.parents[:3]:
            if any(folder.iterdir()):
                break
            folder.rmdir()


def forget_failures(plan: Plan) -> int:
    """Make the next run try the failed subgrids again. Returns how many there are."""
    count = 0
    for folder in plan.folders.values():
        markers = (folder.path / layout.ATTEMPTS).glob("l*.json")
        failed = [path for path in markers if folder.outcome(path) == "failed"]
        for path in failed:
            path.unlink()
        if failed:  # adaptive studies choose their sets again, from the solves that they have
            shutil.rmtree(folder.path / layout.ROUNDS, ignore_errors=True)
        count += len(failed)
    for case in plan.unpacked:  # with uncertain parameters, the failures lie in other folders
        if count and case.case.ensemble and case.case.fault_tolerant:
            shutil.rmtree(case.round_file(0).parent, ignore_errors=True)
    return count


def forget_rounds(plan: Plan, study: str) -> None:
    """Delete the rounds and packs of a study that was planned afresh.

    The solves of a forced run may give other values than those that chose the index sets.
    """
    if packs := plan.packs.get(study):
        shutil.rmtree(packs.path, ignore_errors=True)
        return
    for case in plan.cases[study]:
        if case.rounds_key in plan.store.ignored_rounds:  # studies can share their rounds
            shutil.rmtree(case.round_file(0).parent, ignore_errors=True)
            plan.store.ignored_rounds.remove(case.rounds_key)
