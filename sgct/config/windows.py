"""The `fit` section: the levels that each case's rates are fitted on."""

from dataclasses import replace
from typing import Any

from sgct.config.keys import check_keys, convert_value
from sgct.config.sections import Fit, Window
from sgct.config.study import label
from sgct.config.variations import Variations
from sgct.errors import Mistake


def fit_windows(
    fit: Fit, variations: Variations | None, finest: int | None, path: str, mistakes: list[Mistake]
) -> list[Window]:
    """Return each case's range of levels for the fit, and add any mistakes to `mistakes`."""
    cases = [variation.labels for variation in variations or ()] or [{}]
    windows = [Window(min_level=fit.min_level, max_level=fit.max_level)] * len(cases)
    for entry in fit.cases if variations and variations.is_sound else ():
        chosen = set(range(len(cases)))
        for key in entry.keys() & cases[0].keys():
            wanted = _spellings(entry[key])
            matching = {k for k, labels in enumerate(cases) if label(labels[key]) in wanted}
            if not matching:
                text = f"{wanted[0]} is not among the swept values"
                mistakes.append((f"{path}fit.cases.{key}", text))
            chosen &= matching
        rest = {key: value for key, value in entry.items() if key not in cases[0]}
        limits = check_keys(Window, rest, f"{path}fit.cases.", mistakes) or {}
        for k in chosen:
            windows[k] = replace(windows[k], **limits)
    for window in set(windows):
        top = min((end for end in (window.max_level, finest) if end is not None), default=None)
        if top is not None and (window.min_level or 0) > top:
            text = f"{window.min_level} is above the last level, {top}; lower it"
            mistakes.append((f"{path}fit.min_level", text))
    return windows


def _spellings(value: Any) -> list[str]:
    """List a value's labels: as written, and as the number that a formula such as 1/3 gives."""
    found = [label(convert_value(Any, value, numbers=True))]
    try:
        return [*found, label(convert_value(float, value))]
    except ValueError:
        return found
