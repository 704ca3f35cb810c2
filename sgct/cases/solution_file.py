"""Save combined solutions, and open them from a study's folder."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sgct.cases.datasets import described, read_dataset, write_dataset
from sgct.cases.pack_file import read_case
from sgct.cases.record import Record
from sgct.cases.stored import StoredCase
from sgct.combine.element_solution import ElementSolution, Polynomials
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
from sgct.grids.elements import Elements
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
    elif isinstance(solution, ElementSolution):
        kind, terms = "elements", solution.terms
        pieces = [[[one.axis.breaks, one.axis.poles] for one in term.bases] for term in terms]
        attributes["pieces"] = json.dumps(pieces)
        levels = np.array([[one.level for one in term.bases] for term in terms])
        variables["levels"] = ("subgrid", "axis"), levels, "level vector"
        values = np.concatenate([term.values.ravel() for term in terms])
        variables["values"] = "node", values, "weighted values at the nodes, subgrid by subgrid"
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
            "this solution cannot be saved without its subgrid files; "
            "run it as a study, or save what its `sample` gives"
        )
    write_dataset(
        xr.Dataset(described(variables), attrs={"representation": kind, **attributes}), path
    )


def open_solution(path: str | Path, /, *, best: Any = None, **swept_values: Any) -> Solution:
    """Open the finest solution of a study, or the one in a solution file.

    Parameters
    ----------
    path : str or Path
        A study's folder, such as ``results/heat``, or a file that `save_solution` wrote.
    best : bool, optional
        For a study, give the extrapolated solution, which is what ``field`` holds. By default it
        is the plain combination.
    **swept_values
        For a study, a value for each swept key that has more than one. ``time`` picks one of the
        study's ``times`` in place of the end, and ``mode`` and ``unknown`` pick another eigenmode
        or unknown than the first.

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
        summary, given = read_dataset(path / "summary.nc"), dict(swept_values)
        given |= {} if best is None else {"best": best}
        # A swept parameter keeps any of these names for itself.
        own = given.keys() & {"best", "time", "unknown"} - set(summary["solution_file"].dims)
        wishes = {key: given.pop(key) for key in own}
        if summary.attrs.get("has_modes"):
            wishes["time"] = given.pop("mode", 1)
        if wishes.get("best") or wishes.keys() - {"best"}:
            name = _file_name(summary["case_file"], given)
            return _snapshot(read_case(path, name), (path / name).parent, **wishes)
        path /= _file_name(summary["solution_file"], given)
    elif swept_values or best:
        raise InputError(
            (
                ", ".join(swept_values) or "best",
                "a file holds one solution; give the study's folder",
            )
        )
    if path.parent.name == layout.PACKS and "#" in path.name:
        return packed_solution(read_case(path.parent, path.name), path.parent)[-1]
    file = read_dataset(path)
    if "representation" not in file.attrs:
        raise InputError((str(path), "is not a solution file; give the study's folder"))
    domain = tuple((low, high) for low, high in file["domain"].values.tolist())
    axes = _axes(file, domain)
    if file.representation == "hierarchical":
        stretches = tuple(axis.stretch for axis in axes)
        hierarchy = Hierarchy(file["subspaces"].values, file["surpluses"].values, stretches)
        return HierarchicalSolution(domain, hierarchy, axes=axes)
    if file.representation == "elements":
        return ElementSolution(domain, list(_polynomials(file, axes)), axes=axes)
    if file.representation == "number":
        return NumberSolution(domain, file["value"].item(), axes=axes)
    if file.representation == "none":
        return NoSolution(domain, file.reason, axes=axes)
    problem = rebuild_problem(_current_settings(file))
    read = SubgridReader((path.resolve().parent / file.subgrid_folder).resolve())
    return SubgridSolution(
        domain, problem, file["levels"].values, file["coefficients"].values, read, axes=axes
    )


def _polynomials(file: xr.Dataset, axes: Sequence[Axis]) -> Iterator[Polynomials]:
    values = file["values"].values
    for levels, pieces in zip(file["levels"].values.tolist(), json.loads(file.pieces), strict=True):
        bases = [
            Elements(replace(axis, breaks=tuple(breaks), poles=tuple(poles)), level)
            for axis, level, (breaks, poles) in zip(axes, levels, pieces, strict=True)
        ]
        shape = [len(basis.nodes) for basis in bases]
        own, values = np.split(values, [math.prod(shape)])
        yield Polynomials(bases, own.reshape(shape))


def packed_solution(record: Record, packs: Path) -> tuple[StoredCase, IndexSet, Solution]:
    """Return a case in a pack, its finest set, and its solution from its subgrids."""
    stored, index_set = _stored_case(record, packs)
    return stored, index_set, stored.solution(index_set)


def _stored_case(record: Record, parent: Path) -> tuple[StoredCase, IndexSet]:
    """Rebuild a case and its finest set from its results, whose file is in the folder `parent`."""
    case = Case.from_json(json.loads(record.attrs["settings"]))
    folder = (parent.resolve() / record.attrs["subgrid_folder"]).resolve()
    kind = FullGrids if record.attrs["grid_type"] == "full" else IndexSet
    index_set = kind(record["levels"], record["stage"].astype(int))
    if "kept" in record:
        index_set = index_set.subset(record["kept"].astype(bool))
    return StoredCase(case, folder, repair=False), index_set


def _snapshot(
    record: Record, parent: Path, best: bool = False, time: Any = None, unknown: Any = None
) -> Solution:
    if "settings" not in record.attrs:
        raise SgctError(
            "these results are of an earlier release; run the study again to use `best`"
        )
    stored, index_set = _stored_case(record, parent)
    times, names = stored.case.times, stored.case.problem.unknown_names
    if unknown not in (None, *names):
        raise InputError(("unknown", f"is not solved for; {suggest(str(unknown), names)}"))
    if time is not None:
        is_number = isinstance(time, int | float | np.number)
        if not (near := [one for one in times if is_number and math.isclose(one, time)]):
            cure = f"give one of {', '.join(map(label, times)):.200}" if times else "add `times`"
            raise InputError(("time", f"the study did not keep the time {time}; {cure}"))
        time = near[0]
    return stored.snapshot(index_set, time, names.index(unknown or names[0]), bool(best))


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


def _file_name(names: xr.DataArray, asked: dict[str, Any]) -> str:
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
