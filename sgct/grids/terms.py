"""The terms of an equation, its coefficients and data: numbers, or functions of x and t."""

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
        """Fix the points, and return the values there as a function of time."""
        return partial(self.evaluate, coordinates)

    def directions(self) -> frozenset[int] | None:
        """Return the directions along which the function varies, or None if they are unknown."""
        return None

    def summands(self) -> list["Term"]:
        """Split the function into terms that add up to it."""
        return [self]

    def products(self) -> dict["Term", "Term"] | None:
        """Separate the function as Σ φ(t) ψ(x), and return {φ: ψ}, or None if that fails."""
        return None if self.varies_in_time else {1.0: self}

    def switches(self) -> list["Function"]:
        """List smooth functions that change sign where this one has a kink or a jump."""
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
    """Evaluate a term. The result broadcasts against the coordinates, but may be smaller."""
    return np.asarray(term.evaluate(coordinates, time) if isinstance(term, Function) else term)


def varies_in_time(*terms: Term) -> bool:
    """Tell whether any of the terms depends on time."""
    return any(isinstance(term, Function) and term.varies_in_time for term in terms)


def varies_only_along(direction: int, *terms: Term) -> bool:
    """Tell whether all the terms are known to be constant in every other direction of space."""
    found = (term.directions() for term in terms if isinstance(term, Function))
    return all(directions is not None and directions <= {direction} for directions in found)


def products(term: Term) -> dict[Term, Term] | None:
    """Separate a term as Σ φ(t) ψ(x), and return {φ: ψ}, or None if it has no such form."""
    return term.products() if isinstance(term, Function) else {1.0: term}


def at_time(term: Term, time: float) -> Term:
    """Fix a term's time, which leaves a function of space alone."""
    if not varies_in_time(term):
        return term
    return Function(lambda coordinates, _: sample(term, coordinates, time))
