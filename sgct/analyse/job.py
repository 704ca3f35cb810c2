"""The job that summarises a study."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import xarray as xr

from sgct.analyse.aggregate import write_table
from sgct.analyse.cautions import cautions
from sgct.analyse.headline import headlines, written_answers
from sgct.analyse.quantities import (
    at_last_time,
    has_history,
    row_dimensions,
    with_modes_named,
    with_places_apart,
)
from sgct.analyse.summary import summary_and_expansion
from sgct.cases.datasets import write_dataset
from sgct.cases.pack_file import read_case, read_pack
from sgct.cases.record import Record
from sgct.config.result_names import ANSWER, ANSWER_TIME
from sgct.errors import DamagedFileError, SolveError
from sgct.plan import layout
from sgct.plan.layout import read_json, write_text

_MOST_ERRORS = 3


def summarise(request: str, partial: str = "") -> None:
    """With `partial`, a case whose file is missing gets NaN."""
    content = read_json(Path(request))
    folder, sweep = Path(content["folder"]), content["sweep"]
    names = layout.result_files(folder, content["cases"], content["is_packed"])
    if None in names and not partial:
        _raise_for_missing(folder, content["cases"], names)
    files = [(name or "", (name or "").replace("cases/", "solutions/")) for name in names]
    cases = _records(folder, names)
    record, expansion = summary_and_expansion(cases, files, content, folder.name)
    summary = record.to_dataset()
    fits = summary[[name for name in summary.data_vars if str(name).startswith("fit_")]]
    rows = [*sweep, *row_dimensions(summary)]
    write_dataset(expansion.to_dataset(), folder / "expansion.nc")
    write_dataset(fits, folder / "fits.nc")
    write_table(fits, rows, folder / "fits.csv")
    write_table(_by_level(summary), [*rows, "level"], folder / "summary.csv")
    answers = written_answers(summary, content["carried"])
    answers = with_modes_named(answers.assign_attrs(summary.attrs))
    write_table(answers, list(map(str, answers[ANSWER].dims)), folder / "answers.csv")
    write_dataset(with_modes_named(summary), folder / "summary.nc")
    write_text(folder / "answers.txt", "".join(f"{line}\n" for line in headlines(summary)))
    if found := cautions(record):
        write_text(folder / "cautions.txt", "\n".join(found) + "\n")
    else:
        (folder / "cautions.txt").unlink(missing_ok=True)


def _by_level(summary: xr.Dataset) -> xr.Dataset:
    """Select the columns of summary.csv. Of a history, they have the last time alone."""
    final = at_last_time(summary)
    names = [ANSWER_TIME] if has_history(summary) else []
    names += [str(name) for name in final.data_vars if "level" in final[name].dims]
    columns = with_places_apart(final[names])
    return columns.drop_dims("parameter") if "sobol_first" in summary else columns


def _records(folder: Path, names: list[str | None]) -> Iterator[Record | None]:
    @lru_cache(maxsize=64)
    def pack(file: str) -> dict[str, Record]:
        try:
            return dict(read_pack(folder / file))
        except DamagedFileError:
            layout.set_aside(folder / file)
            raise DamagedFileError(f"{folder / file} was damaged; run the workflow again") from None

    for name in names:
        file, _, key = (name or "").partition("#")
        yield pack(file)[key] if key else read_case(folder, file) if file else None


def _raise_for_missing(folder: Path, keys: list[str], names: list[str | None]) -> None:
    packs = folder / layout.PACKS
    by_age = sorted(
        layout.pack_outcomes(packs), key=lambda one: (packs / f"{one[0]}.json").stat().st_mtime_ns
    )
    errors = {key: text for _, outcome in by_age for key, text in outcome["errors"].items()}
    failed = [
        errors[key] for key, name in zip(keys, names, strict=True) if not name and key in errors
    ]
    if not failed:
        raise DamagedFileError(f"{folder} lacks some cases; run the workflow again")
    shown = "\n".join(failed[:_MOST_ERRORS])
    raise SolveError(
        f"{len(failed):,} of {len(keys):,} cases failed, and the others are kept.\n{shown}"
    )
