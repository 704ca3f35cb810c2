"""The keys of a config, but for those of problems, schemes and grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sgct.settings import setting

Section = dict[str, Any]
MAX_CASES = 20_000


@dataclass(frozen=True, kw_only=True)
class TopLevel:
    studies: Section = setting("The studies by name. Each name becomes a folder.")
    results_dir: str = setting("Where results go: absolute, or from the working folder.", "results")
    batch_seconds: float = setting(
        "Estimated solving time of one batch. Use some hundreds on a cluster.", 10.0, gt=0
    )
    comparisons: dict[str, Sequence[str]] = setting(
        "For each title, the studies that the report draws in one figure.", {}
    )


@dataclass(frozen=True, kw_only=True)
class StudyKeys:
    problem: Section = setting("What is solved: a `type` and its keys.")
    tolerance: float | None = setting(
        "In place of `grid`: refine until every error bar is at most this.", None, gt=0
    )
    relative_tolerance: float | None = setting(
        "The same, as a share of each value. With both, either is enough.", None, gt=0, le=1
    )
    budget: Section = setting("The most effort that a tolerance may take, for each case.", {})
    grid: Section = setting("The index set: a `type` (default `sparse`) and its keys.", {})
    scheme: Section = setting("How sgct's own solvers discretise.", {})
    sweep: Section = setting(
        "A list or a range of values for any key of `problem`, its `parameters` or `scheme`. "
        "Their product is run.",
        {},
    )
    cases: str | Sequence[Section] | None = setting(
        "Values of such keys that vary together: a list of mappings, or the path of a CSV or "
        ".xlsx file.",
        None,
    )
    carry: Sequence[str] = setting(
        "Columns of `cases` that set no key, and are only copied to answers.csv. "
        "Columns of text are copied even if they are not listed.",
        (),
    )
    uncertain: Section = setting(
        "For some such keys, `{uniform: [low, high]}`, `{normal: [mean, sd]}` or "
        "`{lognormal: [mean, sd]}`. The answer is then the mean.",
        {},
    )
    probes: Section = setting(
        "Named points at which the solution is reported: coordinates in order or by "
        "name, `centre`, or `peak` for "
        "the Gaussian. Default: `{centre: centre}`.",
        {},
    )
    derivatives: Sequence[str] = setting(
        "Derivatives to report at the probes, such as `[u_x, u_xy]`. Where the coordinates have "
        "no names, write `[u_x1, u_x1x2]`.",
        (),
    )
    integral: bool | str = setting(
        "Also integrate the solution over the box. A formula is the weight w of ∫ w u.", False
    )
    times: float | Sequence[float] | Section | None = setting(
        "The times at which everything is reported: a list, or a range as in `sweep`. "
        "`end_time` defaults to the last.",
        None,
    )
    modes: int | Section | None = setting(
        "For a problem with an `eigenvalue`: how many of the lowest are sought, or "
        "`{count: 4, near: 10}`. Default: 1.",
        None,
    )
    outputs: dict[str, str] = setting(
        "Named formulas of the unknowns and their derivatives, such as `{flux: -k*u_x}`. They are "
        "taken at each probe, unless [`at`, `integral` or the like]"
        "(whole_solution.md#named-outputs) leave no coordinate.",
        {},
    )
    field: bool | Section = setting(
        "Also give the solution on a mesh: `true`, or for each coordinate a range, a list or one "
        "number. One left out gets 33 points, or beyond three dimensions "
        "the first probe's value.",
        False,
    )
    batch: bool = setting("Let cheap subgrids and cases share jobs and files.", False)
    fault_tolerant: bool = setting("Combine without the subgrids whose solver fails.", False)
    fit: Section = setting("The levels that the rate fits use.", {})
    resources: Section = setting("What one solve needs, in place of sgct's estimates.", {})
    bound: Section | None = setting("An error bound to draw beside the error.", None)
    slice: Section = setting(
        "The slice that is drawn, through the first probe and near any focus.", {}
    )
    description: str = setting("Text for the report.", "")
    published: Literal["fits", "slopes", "ratios"] | None = setting(
        "The paper's table that the report sets beside this study.", None
    )


@dataclass(frozen=True, kw_only=True)
class Range:
    from_: float = setting("The first value.")
    to: float = setting("The last value. Steps stop before they pass it.")
    count: int | None = setting("How many values.", None, ge=1, le=MAX_CASES)
    step: float | None = setting("In place of `count`. On a log scale it is a factor.", None)
    scale: Literal["linear", "log"] = setting("What is evenly spaced.", "linear")


@dataclass(frozen=True, kw_only=True)
class ModeKeys:
    count: int = setting("How many eigenvalues are sought.", 1, ge=1, le=200)
    near: float | None = setting("Seek those nearest to this, and not the lowest.", None)


@dataclass(frozen=True, kw_only=True)
class Budget:
    max_solves: int | None = setting(
        "Most solves. Default: 5,000, or 50,000 with `uncertain`.", None, ge=1, le=200_000
    )
    seconds: float | None = setting(
        "Most seconds of solving, summed over the cores. Default: 600, by sgct's own estimate.",
        None,
        gt=0,
    )


@dataclass(frozen=True, kw_only=True)
class Window:
    min_level: int | None = setting(
        "Default: the first level with a solve, at least 1.", None, ge=0
    )
    max_level: int | None = setting("Default: the finest level.", None, ge=0)


@dataclass(frozen=True, kw_only=True)
class Fit(Window):
    cases: Sequence[Section] = setting(
        "Windows for some cases, each with swept values and a `min_level` or `max_level`, "
        "as in `{dimension: 1, min_level: 4}`.",
        (),
    )


@dataclass(frozen=True, kw_only=True)
class Resources:
    threads: int = setting("Threads of one solve job.", 1, ge=1)
    mem_mb: int | None = setting("Memory of one solve, in megabytes.", None, ge=1)
    runtime: float | None = setting("Longest time of one solve, in minutes.", None, gt=0)


@dataclass(frozen=True, kw_only=True)
class Bound:
    K: float = setting(
        "Bound on the solution's mixed derivatives; for `general` and `sharp`, on the "
        "coefficients of the error expansion.",
        gt=0,
    )
    theorem: Literal["poisson", "advection", "general", "sharp"] | None = setting(
        "Default: `poisson` for the Gaussian, `advection` for the bump, else `general`.", None
    )
    order: float = setting("Order p of the scheme, for `general` and `sharp`.", 2.0, gt=0, le=20)


@dataclass(frozen=True, kw_only=True)
class Slice:
    directions: Sequence[int | str] = setting(
        "The two directions that vary: names, or counted from 1.", (1, 2), ge=1
    )
    style: Literal["map", "surface"] = setting("A colour map, or a surface in 3-D.", "map")
