"""Terms that are built from other terms, and keep what is known of their structure."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.terms import Function, Term, Time, products, sample, varies_in_time


def _all_directions(terms: Iterable[Term]) -> frozenset[int] | None:
    found = [term.directions() for term in terms if isinstance(term, Function)]
    return None if None in found else frozenset().union(*filter(None, found))


def _all_switches(terms: Iterable[Term]) -> list[Function]:
    return [switch for term in terms if isinstance(term, Function) for switch in term.switches()]


class Changed(Function):
    """The image of a term under a linear map that does not involve time, such as averaging.

    `evaluate` gives the image's values. `again` applies the same map to another term, so that the
    image splits into summands and products as `term` does.
    """

    term: Function
    again: Callable[[Term], Term]

    def __init__(
        self, term: Function, evaluate: Callable[..., Array], again: Callable[[Term], Term]
    ) -> None:
        super().__init__(evaluate, term.varies_in_time)
        vars(self).update(term=term, again=again)

    def directions(self) -> frozenset[int] | None:
        return self.term.directions()

    def summands(self) -> list[Term]:
        parts = self.term.summands()
        return parts if self.directions() is None else list(map(self.again, parts))

    def products(self) -> dict[Term, Term] | None:
        parts = self.term.products() if self.varies_in_time else {}
        if not parts:
            return None if parts is None else {1.0: self}
        return {factor: self.again(part) for factor, part in parts.items()}

    def switches(self) -> list[Function]:
        return self.term.switches()


class Polynomial(Function):
    """A sum of products of terms. Each of the `monomials` lists the factors of one product.

    It separates into functions of time and of space if at most one factor of each product varies in
    time, and that one separates.
    """

    monomials: list[list[Term]]

    def __init__(self, monomials: Sequence[Sequence[Term]]) -> None:
        def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
            return np.asarray(
                sum(
                    math.prod(sample(t, coordinates, time) for t in factors)
                    for factors in monomials
                )
            )

        super().__init__(evaluate, any(varies_in_time(*factors) for factors in monomials))
        vars(self).update(monomials=list(map(list, monomials)))

    def directions(self) -> frozenset[int] | None:
        return _all_directions(term for factors in self.monomials for term in factors)

    def summands(self) -> list[Term]:
        return [Polynomial([factors]) for factors in self.monomials]

    def products(self) -> dict[Term, Term] | None:
        by_factor: dict[Term, list[list[Term]]] = {}
        for factors in self.monomials:
            parts = list(map(products, factors))
            if None in parts or sum(map(varies_in_time, factors)) > 1:
                return None
            for choice in product(*(part.items() for part in parts if part)):
                factor = next((time for time, _ in choice if time != 1.0), 1.0)
                by_factor.setdefault(factor, []).append([space for _, space in choice])
        return {factor: Polynomial(monomials) for factor, monomials in by_factor.items()}

    def switches(self) -> list[Function]:
        return _all_switches(term for factors in self.monomials for term in factors)


class AlongAxis(Function):
    """A function of the coordinate in one direction only."""

    direction: int

    def __init__(self, direction: int, function: Callable[[Array], Array]) -> None:
        super().__init__(lambda coordinates, _: function(coordinates[direction]))
        vars(self).update(direction=direction)

    def directions(self) -> frozenset[int]:
        return frozenset([self.direction])


def spike(direction: int, axis: Axis, level: int, position: float) -> Function:
    """Discretise δ(x − position), so that quadrature against it interpolates to high order."""
    density = np.zeros(2**level + 1)
    if axis.low <= position <= axis.high:
        nodes, weights = axis.at(level).polynomial(axis.fraction(np.array([position])), 0)
        density[nodes[:, 0]] = weights[:, 0] / axis.at(level).quadrature[nodes[:, 0]]
    if axis.is_periodic:
        density[[0, -1]] = density[[0, -1]].mean()
    return AlongAxis(direction, lambda x: density[np.rint(axis.fraction(x) * 2**level).astype(int)])


def nudged(term: Term, direction: int, face: float, inside: float) -> Term:
    """Take a term's values on a face from just inside, if they are not finite there.

    An example is 1/r on the axis of polar coordinates. `face` and `inside` are positions.
    """
    if not isinstance(term, Function):
        return term

    def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
        values, moved = sample(term, coordinates, time), list(coordinates)
        if np.isfinite(values).all():
            return values
        moved[direction] = np.where(moved[direction] == face, inside, moved[direction])
        return sample(term, moved, time)

    return Changed(term, evaluate, lambda part: nudged(part, direction, face, inside))


class OnFaces(Function):
    """Dirichlet data with a term of their own on each face: {(direction, coordinate): term}."""

    faces: dict[tuple[int, float], Term]

    def __init__(self, faces: dict[tuple[int, float], Term]) -> None:
        def evaluate(coordinates: Sequence[Array], time: Time) -> Array:
            result: Any = 0.0
            for (k, end), term in faces.items():
                if np.any(on_face := coordinates[k] == end):
                    points = [*coordinates[:k], np.array(end), *coordinates[k + 1 :]]
                    result = np.where(on_face, sample(term, points, time), result)
            return np.asarray(result)

        super().__init__(evaluate, varies_in_time(*faces.values()))
        vars(self).update(faces=faces)

    def products(self) -> dict[Term, Term] | None:
        return self._products

    @cached_property
    def _products(self) -> dict[Term, Term] | None:
        parts = {face: products(term) or {} for face, term in self.faces.items()}
        if not all(parts.values()):
            return None
        factors = dict.fromkeys(factor for split in parts.values() for factor in split)
        return {
            f: OnFaces({face: split.get(f, 0.0) for face, split in parts.items()}) for f in factors
        }

    def switches(self) -> list[Function]:
        return _all_switches(self.faces.values())
