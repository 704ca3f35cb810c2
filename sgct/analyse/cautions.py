"""What a reader must know before trusting a study's numbers."""

import xarray as xr


def cautions(summary: xr.Dataset) -> list[str]:
    found, cases = [], summary["complete"].size
    if missing := int((~summary["complete"]).sum()):
        found.append(f"{missing} of {cases} cases failed, and are NaN in the summary.")
    if "left_out" in summary and (summary["left_out"] != "").any():
        lost = float(summary["left_out_error"].isel(level=-1).max())
        found.append(
            f"Failed subgrids were left out, at an estimated cost of {lost:.1e} in accuracy. "
            "After `sgct retry`, the next run tries them again."
        )
    if "stop_reason" in summary and (count := int((summary["stop_reason"] == "budget").sum())):
        found.append(
            f"In {count} of {cases} cases the budget ended the refinement, not the tolerance."
        )
    if unsolved := int((summary["n_solves"].isel(level=-1) == 0).sum()):
        found.append(
            f"In {unsolved} of {cases} cases no subgrid has an interior node, so the values only "
            "interpolate the boundary data. Raise grid.max_level, or set grid.min_levels to 1."
        )
    return found
