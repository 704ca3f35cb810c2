"""The job that summarises a study."""

import json
from pathlib import Path

import xarray as xr

from sgct.analyse.aggregate import aggregate, write_table
from sgct.analyse.case import convergence, expansion
from sgct.analyse.cautions import cautions
from sgct.cases.datasets import described, read_dataset, write_dataset
from sgct.config.sections import Bound, Window
from sgct.plan.layout import case_file, read_json, solution_file, write_text


def summarise(request: str, partial: str = "") -> None:
    """With `partial`, a case whose file is missing gets NaN, and `complete` marks it."""
    content = read_json(Path(request))
    folder, sweep = Path(content["folder"]), content["sweep"]
    bound = content["bound"] and Bound(**content["bound"])
    summaries: list[xr.Dataset | None] = []
    expansions: list[xr.Dataset | None] = []
    for key, window in zip(content["cases"], content["windows"], strict=True):
        if partial and not (folder / case_file(key)).exists():
            summaries.append(None)
            expansions.append(None)
            continue
        case = read_dataset(folder / case_file(key))
        check = expansion(case)
        files = {
            "case_file": ((), case_file(key), "file with the case's subgrid values"),
            "solution_file": ((), solution_file(key), "file with the case's finest solution"),
        }
        summary = convergence(case, Window(**window), bound)
        summaries.append(summary.assign(verdict=check["verdict"], **described(files)))
        expansions.append(check)
    summary = aggregate(summaries, sweep)
    summary["complete"] = (summary["case_file"] != "").assign_attrs(
        long_name="whether the case was computed"
    )
    summary.attrs = {
        "study": folder.name,
        "parameters": json.dumps(content["keys"]),
        **content["about"],
    }
    fits = summary[[name for name in summary.data_vars if str(name).startswith("fit_")]]
    by_level = summary[[name for name in summary.data_vars if "level" in summary[name].dims]]
    write_dataset(aggregate(expansions, sweep).assign_attrs(summary.attrs), folder / "expansion.nc")
    write_dataset(fits, folder / "fits.nc")
    write_table(fits, [*sweep, "probe"], folder / "fits.csv")
    write_table(by_level, [*sweep, "probe", "level"], folder / "summary.csv")
    write_dataset(summary, folder / "summary.nc")
    if found := cautions(summary):
        write_text(folder / "cautions.txt", "\n".join(found) + "\n")
    else:
        (folder / "cautions.txt").unlink(missing_ok=True)
