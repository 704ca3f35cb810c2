"""Coefficients and data: numbers, or functions of space and time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sgct.grids.arrays import Array

Time = float | Array


@dataclass(frozen=True, eq=False)
class Function:
    """A function of broadcastable coordinate arrays and time.

    The methods tell what is known of its structure. A formula knows more than these defaults.
    """

    evaluate: Callable[[Sequence[Array], Time], Array]
    varies_in_time: bool = False

    def at(self, coordinates: Sequence[Array]) -> Callable[[Time], Array]:
        """The function of time at fixed points."""
        return partial(self.evaluate, coordinates)

    def directions(self) -> frozenset[int] | None:
        """The directions along which it varies, if they are known."""
        return None

    def summands(self) -> list["Term"]:
        return [self]

    def products(self) -> dict["Term", "Term"] | None:
        """It as Σ φ(t) ψ(x), with ψ under the key φ; or None if it has no such form."""
        return None if self.varies_in_time else {1.0: self}

    def switches(self) -> list["Function"]:
        """Smooth functions that change sign where this one has a kink or a jump."""
        return []


Term = float | Function


class Product(Function):
    """A product of one factor for each direction."""

    factors: Sequence[Callable[[Array], Array]]

    def __init__(self, factors: Sequence[Callable[[Array], Array]]) -> None:
        def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
            # From the last direction on, the longest loops are over contiguous memory.
            result = factors[-1](coordinates[-1])
            for factor, x in zip(factors[-2::-1], coordinates[-2::-1], strict=True):
                result = result * factor(x)
            return result

        super().__init__(evaluate)
        object.__setattr__(self, "factors", factors)


def sample(term: Term, coordinates: Sequence[Array], time: Time = 0.0) -> Array:
    return np.asarray(term.evaluate(coordinates, time) if isinstance(term, Function) else term)


def varies_in_time(*terms: Term) -> bool:
    return any(isinstance(term, Function) and term.varies_in_time for term in terms)


def varies_only_along(direction: int, *terms: Term) -> bool:
    found = (term.directions() for term in terms if isinstance(term, Function))
    return all(directions is not None and directions <= {direction} for directions in found)


def products(term: Term) -> dict[Term, Term] | None:
    return term.products() if isinstance(term, Function) else {1.0: term}


def at_time(term: Term, time: float) -> Term:
    if not varies_in_time(term):
        return term
    return Function(lambda coordinates, _: sample(term, coordinates, time))
