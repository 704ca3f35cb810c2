"""The jobs of one case or of a pack of them: a round of refinement, and the results."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
    path = Path(output)
    number = int(path.stem)
    saved = layout.read_json(path.with_stem(str(number - 1))) if number else None
    stored = StoredCase.of_request(layout.read_json(Path(request)), saved)
    state = state_of(stored.case, saved)
    with _retrying_later(stored):
        advance(stored.measurement, state)
    layout.write_json(path, vars(state))


def combine(request: str, case_file: str, solution_file: str) -> None:
    content = layout.read_json(Path(request))
    count = layout.count_rounds(rounds := Path(content["rounds"]))
    saved = layout.read_json(rounds / f"{count - 1}.json") if count else None
    stored = StoredCase.of_request(content, saved)
    state = state_of(stored.case, saved) if saved else None
    with _retrying_later(stored):
        record, final = case_record(stored.measurement, state)
    result = _with_source(record, stored, Path(case_file)).to_dataset()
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
        key, stored = entry["key"], StoredCase.of_request(entry, entry["state"], stores)
        has_rounds = entry["state"] or stored.case.has_rounds
        state = state_of(stored.case, entry["state"]) if has_rounds else None
        try:
            with _retrying_later(stored):
                if state:
                    advance(stored.measurement, state)
                if state and not state.stop_reason:
                    states[key] = entry["rounds"] + 1, vars(state)
                else:
                    records[key] = _with_source(
                        case_record(stored.measurement, state)[0], stored, path
                    )
        except (SolveError, InputError, OutOfTime) as error:
            errors[key] = f"{case_name(stored.case.swept)}: {error}"
    write_pack(path, records)
    outcome = {"finished": list(records), "states": states, "errors": errors}
    layout.write_json(
        path.with_suffix(".json"), outcome | {key: todo[key] for key in ("inputs", "needs")}
    )


def _with_source(record: Record, stored: StoredCase, path: Path) -> Record:
    """Note in a case's results how to build its solution at any time from the subgrids."""
    folder = os.path.relpath(stored.folder.resolve(), path.resolve().parent)
    record.attrs |= {"settings": json.dumps(stored.case.to_json()), "subgrid_folder": folder}
    return record
