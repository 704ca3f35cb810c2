"""Save combined solutions, and open them from a study's folder."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sgct.cases.datasets import described, read_dataset, write_dataset
from sgct.cases.pack_file import read_case
from sgct.cases.record import Record
from sgct.cases.stored import StoredCase
from sgct.combine.solution import (
    HierarchicalSolution,
    NoSolution,
    NumberSolution,
    Solution,
    SubgridSolution,
)
from sgct.config.study import Case, case_name, label
from sgct.errors import InputError, SgctError, suggest
from sgct.grids.arrays import Box
from sgct.grids.axis import Axis, plain_axes
from sgct.grids.hierarchical import Hierarchy
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.grids.stretch import Stretch
from sgct.plan import layout
from sgct.problems.registry import rebuild_problem
from sgct.subgrids.reader import SubgridReader

_STEPS_OF_FORMAT_1 = {"linear_pde": "2^(level - dimension + 1)", "basket_option": "2^(level + 4)"}


def save_solution(solution: Solution, path: str | Path, **attributes: str) -> None:
    """Write a solution as a netCDF file.

    Parameters
    ----------
    solution : Solution
        As `solve_sparse` or `open_solution` returns it.
    path : str or Path
        The file to write, whose name should end in ``.nc``.
    **attributes : str
        Further global attributes for the file.

    Raises
    ------
    SgctError
        If the solution is too large to hold as surpluses, and its subgrids are in no files.

    See Also
    --------
    open_solution : Reads the file, and has an example.
    """
    path = Path(path)
    variables: dict[str, Any] = {
        "domain": (("axis", "end"), np.array(solution.domain), "low and high end of the box")
    }
    attributes["axis_names"] = json.dumps([axis.name for axis in solution.axes])
    focus = [axis.stretch and [axis.stretch.at, axis.stretch.width] for axis in solution.axes]
    attributes["axis_focus"] = json.dumps(focus)
    if isinstance(solution, HierarchicalSolution):
        kind, hierarchy = "hierarchical", solution.hierarchy
        variables["subspaces"] = (
            ("subspace", "axis"),
            hierarchy.subspaces,
            "level vector of the subspace",
        )
        variables["surpluses"] = "node", hierarchy.surpluses, "hierarchical surplus"
    elif isinstance(solution, NumberSolution):
        kind = "number"
        variables["value"] = "one", [solution.value], "combined quantity"
    elif isinstance(solution, NoSolution):
        kind, attributes["reason"] = "none", solution.reason
    elif isinstance(solution, SubgridSolution) and isinstance(solution.read, SubgridReader):
        kind = "subgrids"
        variables["levels"] = ("subgrid", "direction"), solution.levels, "level vector"
        variables["coefficients"] = "subgrid", solution.coefficients, "combination coefficient"
        attributes["subgrid_folder"] = os.path.relpath(
            solution.read.folder.resolve(), path.resolve().parent
        )
        attributes["problem_settings"] = json.dumps(solution.problem.settings())
    else:
        raise SgctError(
            "this solution is too large to save without its subgrid files; run it as a study"
        )
    write_dataset(
        xr.Dataset(described(variables), attrs={"representation": kind, **attributes}), path
    )


def open_solution(path: str | Path, /, **swept_values: Any) -> Solution:
    """Open the finest solution of a study, or the one in a solution file.

    Parameters
    ----------
    path : str or Path
        A study's folder, such as ``results/heat``, or a file that `save_solution` wrote.
    **swept_values
        For a study, a value for each swept key that has more than one.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import sgct, tempfile
    >>> u = sgct.solve_sparse(sgct.GaussianPoisson(dimension=2), sgct.sparse_set(2, 8))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sgct.save_solution(u, f"{folder}/u.nc")
    ...     round(float(sgct.open_solution(f"{folder}/u.nc")([0.5, 0.5])), 4)
    0.9409
    """
    path = Path(path)
    if path.is_dir() or ".nc" not in (path.suffix, Path(path.name.partition("#")[0]).suffix):
        path /= _solution_name(read_dataset(path / "summary.nc"), swept_values)
    elif swept_values:
        raise InputError(
            (", ".join(swept_values), "a file holds one solution; give the study's folder")
        )
    if path.parent.name == layout.PACKS and "#" in path.name:
        return packed_solution(read_case(path.parent, path.name), path.parent)[1]
    file = read_dataset(path)
    if "representation" not in file.attrs:
        raise InputError((str(path), "is not a solution file; give the study's folder"))
    domain = tuple((low, high) for low, high in file["domain"].values.tolist())
    axes = _axes(file, domain)
    if file.representation == "hierarchical":
        stretches = tuple(axis.stretch for axis in axes)
        hierarchy = Hierarchy(file["subspaces"].values, file["surpluses"].values, stretches)
        return HierarchicalSolution(domain, hierarchy, axes=axes)
    if file.representation == "number":
        return NumberSolution(domain, file["value"].item(), axes=axes)
    if file.representation == "none":
        return NoSolution(domain, file.reason, axes=axes)
    problem = rebuild_problem(_current_settings(file))
    read = SubgridReader((path.resolve().parent / file.subgrid_folder).resolve())
    return SubgridSolution(
        domain, problem, file["levels"].values, file["coefficients"].values, read, axes=axes
    )


def packed_solution(record: Record, packs: Path) -> tuple[Case, Solution]:
    """That of a case in a pack, from its subgrids."""
    case = Case.from_json(json.loads(record.attrs["settings"]))
    folder = (packs.resolve() / record.attrs["subgrid_folder"]).resolve()
    kind = FullGrids if record.attrs["grid_type"] == "full" else IndexSet
    index_set = kind(record["levels"], record["stage"].astype(int))
    return case, StoredCase(case, folder, repair=False).solution(index_set)


def _axes(file: xr.Dataset, domain: Box) -> tuple[Axis, ...]:
    if "axis_names" not in file.attrs:
        return plain_axes(domain)
    described = zip(json.loads(file.axis_names), domain, json.loads(file.axis_focus), strict=True)
    return tuple(
        Axis(name, *ends, stretch=focus and Stretch(*ends, *focus))
        for name, ends, focus in described
    )


def _current_settings(file: xr.Dataset) -> dict[str, Any]:
    """In format 1, a problem without `steps` took them from a formula."""
    settings: dict[str, Any] = json.loads(file.problem_settings)
    timed = settings["type"] == "basket_option" or settings.get("end_time") is not None
    if file.sgct_format_version == 1 and timed and settings["type"] in _STEPS_OF_FORMAT_1:
        settings["scheme"]["steps"] = (
            settings["scheme"]["steps"] or _STEPS_OF_FORMAT_1[settings["type"]]
        )
    return settings


def _solution_name(summary: xr.Dataset, asked: dict[str, Any]) -> str:
    names = summary["solution_file"]
    swept = {str(key): [label(value) for value in names[key].values] for key in names.dims}
    mistakes = [(key, f"is not swept; {suggest(key, swept)}") for key in asked if key not in swept]
    chosen = {}
    for key, labels in swept.items():
        wanted = label(asked[key]) if key in asked else labels[0] if len(labels) == 1 else None
        if wanted in labels:
            chosen[key] = labels.index(str(wanted))
        else:
            mistakes.append((key, f"give one of the swept values: {', '.join(labels):.200}"))
    if mistakes:
        raise InputError(*mistakes)
    if not (name := str(names.isel(chosen).item())):
        raise SgctError(f"the case {case_name(asked)} failed in the last run; see its logs")
    return name
