"""The jobs of one case or of a pack of them: a round of refinement, and the results."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sgct.cases.case_result import case_record
from sgct.cases.datasets import write_dataset
from sgct.cases.pack_file import write_pack
from sgct.cases.record import Record
from sgct.cases.rounds import advance, state_of
from sgct.cases.slices import drawn_slice
from sgct.cases.solution_file import save_solution
from sgct.cases.stored import StoredCase, Stores
from sgct.config.study import case_name
from sgct.errors import InputError, OutOfTime, SolveError
from sgct.plan import layout


@contextmanager
def _retrying_later(stored: StoredCase) -> Iterator[None]:
    try:
        yield
    except SolveError:
        stored.forget_failures()
        raise


def refine(request: str, output: str) -> None:
    stored, path = StoredCase.of_request(layout.read_json(Path(request))), Path(output)
    number = int(path.stem)
    saved = layout.read_json(path.with_stem(str(number - 1))) if number else None
    state = state_of(stored.case, saved)
    with _retrying_later(stored):
        advance(stored.measurement, state)
    layout.write_json(path, vars(state))


def combine(request: str, case_file: str, solution_file: str) -> None:
    content = layout.read_json(Path(request))
    stored, state = StoredCase.of_request(content), None
    if stored.case.grid.grows:
        rounds = Path(content["rounds"])
        last = rounds / f"{layout.count_rounds(rounds) - 1}.json"
        state = state_of(stored.case, layout.read_json(last))
    with _retrying_later(stored):
        record, final = case_record(stored.measurement, state)
    result = _with_source(record, content, Path(case_file)).to_dataset()
    solution = stored.solution(final)
    if (cut := drawn_slice(stored, final, solution)) is not None:
        result["slice"] = cut
    save_solution(solution, solution_file, parameters=result.parameters, swept=result.swept)
    write_dataset(result, Path(case_file))


def pack(output: str) -> None:
    """A case's error costs only that case. The study's summary reports it."""
    path = Path(output)
    todo = layout.read_json(path.with_suffix(layout.TODO))
    stores = Stores(Path(todo["cases"][0]["folder"]).parent)
    records, states, errors = {}, {}, {}
    for entry in todo["cases"]:
        key, stored = entry["key"], StoredCase.of_request(entry, stores)
        state = state_of(stored.case, entry["state"]) if stored.case.grid.grows else None
        try:
            with _retrying_later(stored):
                if state:
                    advance(stored.measurement, state)
                if state and not state.stop_reason:
                    states[key] = entry["rounds"] + 1, vars(state)
                else:
                    records[key] = _with_source(
                        case_record(stored.measurement, state)[0], entry, path
                    )
        except (SolveError, InputError, OutOfTime) as error:
            errors[key] = f"{case_name(stored.case.swept)}: {error}"
    write_pack(path, records)
    outcome = {"finished": list(records), "states": states, "errors": errors}
    layout.write_json(
        path.with_suffix(".json"), outcome | {key: todo[key] for key in ("inputs", "needs")}
    )


def _with_source(record: Record, entry: dict[str, Any], path: Path) -> Record:
    """Note in a case's results how to build its solution at any time from the subgrids."""
    folder = os.path.relpath(Path(entry["folder"]).resolve(), path.resolve().parent)
    record.attrs |= {"settings": json.dumps(entry["case"]), "subgrid_folder": folder}
    return record
