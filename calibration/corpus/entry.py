"""One study of the corpus."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """A study, and its answers from a method that owes nothing to sgct."""

    name: str
    family: str
    study: dict  # config keys, never `exact`
    # Of "value", "integral", "u_x1", …: by time and then probe. Of "field": as (times, points).
    answers: Callable[[], dict[str, list[float]]]
    smooth: bool  # smooth solution and data, which the finest level resolves
    tolerance: float | None  # absolute, for a second run in place of `grid`
    trust: float = 1e-13  # absolute accuracy of the answers
