"""The keys `domain`, `focus` and `parameters` of a `pde`, as axes."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.axis import Axis
from sgct.grids.elements import Elements
from sgct.grids.stretch import Stretch
from sgct.problems.pde import MAX_PDE_DIMENSION
from sgct.settings import box_mistakes, is_list
from sgct.symbolic import spelling
from sgct.symbolic.expression import NOT_FREE, Expression, is_free_name

# These name dimensions and variables of the result files, or mean something in a formula.
_TAKEN = {
    *(
        "u",
        "default",
        "level",
        "levels",
        "probe",
        "value",
        "stage",
        "slice",
        "subgrid",
        "direction",
    ),
    *("coefficient", "work", "integral", "kept", "doubts", "points", "self"),
}
_DEFAULT_WIDTH = 0.05  # of the interval


def named_axes(
    domain: Any,
    focus: Mapping[str, Any],
    parameters: Mapping[str, float],
    cuts: Mapping[str, Sequence[float]],
) -> tuple[Axis, ...]:
    """Check the three keys, and make an axis for each coordinate, with no conditions yet.

    An infinite end is the first or the last of its coordinate's `cuts`, or without them a stand-in.
    """

    def number(formula: float | str, key: str) -> float:
        value = float(Expression(formula, [], parameters, key).evaluate())
        if not math.isfinite(value):
            raise InputError((key, f"{formula!r} is not a finite number"))
        return value

    given = _by_name(domain)
    refuse(_name_mistakes(list(given), parameters))
    if not all(is_list(pair) and len(pair) == 2 for pair in given.values()):
        raise InputError(
            ("domain", "give [low, high] for each coordinate, as in {x: [0, 1], y: [0, 2]}")
        )
    box, far = {}, far_faces(domain, parameters)
    for k, (name, pair) in enumerate(given.items()):
        ends = {
            s: number(x, "domain") for s, x in zip((-1, 1), pair, strict=True) if (k, s) not in far
        }
        near = next(iter(ends.values()), 0.0)
        cut = cuts.get(name) or [near + side * max(abs(near), 1) for side in (-1, 1)]
        box[name] = ends.get(-1, cut[0]), ends.get(1, cut[-1])
    refuse(box_mistakes(list(box.values()), MAX_PDE_DIMENSION))
    stretches = {}
    for written, keys in focus.items():
        key, name = f"focus.{written}", spelling.resolve(written, box) or ""
        if not name:
            raise InputError((key, f"is no coordinate; {suggest(written, box)}"))
        (low, high), keys = box[name], keys if isinstance(keys, Mapping) else {"at": keys}
        if "at" not in keys or keys.keys() - {"at", "width"}:
            raise InputError((key, "takes the keys at and width, as in {at: 100, width: 10}"))
        at, width = (
            number(keys["at"], key),
            number(keys.get("width", _DEFAULT_WIDTH * (high - low)), key),
        )
        if (cuts or not far) and not (low <= at <= high and width >= 1e-9 * (high - low)):
            raise InputError((key, f"give a width above 0, and an `at` from {low:g} to {high:g}"))
        stretches[name] = Stretch(low, high, min(max(at, low), high), width)
    return tuple(
        Axis(name, *ends, stretch=stretches.get(name), is_unbounded=k in dict(far))
        for k, (name, ends) in enumerate(box.items())
    )


def far_faces(domain: Any, parameters: Collection[str]) -> list[tuple[int, int]]:
    """List the direction and the side of each end that is infinite."""
    found = []
    for k, pair in enumerate(_by_name(domain).values()):
        for side, end in zip((-1, 1), pair if is_list(pair) else (), strict=False):
            word = re.fullmatch(r"([-−+]?)\s*\.?(inf|infinity|∞)", str(end).strip(), re.IGNORECASE)
            if word and word[2] not in parameters:
                if (word[1] in ("", "+")) != (side > 0):
                    raise InputError(
                        ("domain", "an axis runs from low to high, as in [-inf, 0] or [0, inf]")
                    )
                found.append((k, side))
    return found


def moving_coordinates(domain: Any, parameters: Collection[str]) -> set[str]:
    """Name the coordinates whose ends depend on any of these parameters."""
    return {
        name
        for name, ends in _by_name(domain).items()
        if any(spelling.resolve(word, parameters) for word in spelling.words_in(str(ends)))
    }


def described_focus(axes: Sequence[Axis]) -> list[str]:
    """Write the stretching of these axes as the key `focus`, in one line or in none."""
    parts = [
        f"{axis.name}: {{at: {axis.stretch.at:.13g}, width: {axis.stretch.width:.13g}}}"
        for axis in axes
        if axis.stretch
    ]
    return [f"focus: {{{', '.join(parts)}}}"] if parts else []


def described_pieces(axes: Sequence[Axis]) -> Iterator[str]:
    """Say where the pieces of spectral elements meet, in a line for each axis."""
    for axis in (axis for axis in axes if axis.kind is Elements):
        shown = [f"{x:.6g}" for x in axis.breaks]
        shown = shown if len(shown) <= 12 else [*shown[:6], "…", *shown[-5:]]
        count = f"{len(axis.breaks) + 1} pieces, with breaks at " if shown else "one piece"
        yield f"{axis.name}: {count}{', '.join(shown)}"


def _by_name(domain: Any) -> dict[str, Any]:
    if isinstance(domain, Mapping):
        return dict(domain)
    return {f"x{k + 1}": ends for k, ends in enumerate(domain)}


def _name_mistakes(names: list[str], parameters: Mapping[str, float]) -> Iterator[Mistake]:
    for name in parameters:
        if not is_free_name(name) or name == "u" or "__" in name:
            yield f"parameters.{name}", NOT_FREE
        elif name in names:
            yield f"parameters.{name}", "is also a coordinate; rename one of them"
    for name in names:
        is_numbered = name[:1] == "x" and name[1:].isdigit()
        if name == "t":
            yield "domain.t", "time is no coordinate of the box; remove it, and give end_time"
        elif (
            name in _TAKEN
            or "__" in name
            or name.endswith("_")
            or not (is_numbered or is_free_name(name))
        ):
            yield f"domain.{name}", "is reserved, or is not a name; choose another"
