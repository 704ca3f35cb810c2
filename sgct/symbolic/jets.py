"""The names that stand for unknowns, their derivatives and fluxes in the formulas of a system."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from sgct.symbolic import trees
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.structure import Tree, variables

_FLUX = "u__flux__"


class Jet(NamedTuple):
    """A derivative of one real unknown, or that unknown itself.

    >>> Jet(1, (0, 2), 1).name
    'u__1__0__2__t'
    """

    unknown: int
    by: tuple[int, ...] = ()  # the directions in space, sorted
    in_time: int = 0  # the order in t

    @property
    def name(self) -> str:
        """Its name in a syntax tree."""
        return "__".join(["u", *map(str, (self.unknown, *self.by)), *"t" * self.in_time])

    @property
    def tree(self) -> Tree:
        """The formula that is just this derivative."""
        return trees.name(self.name)

    def along(self, direction: int | None) -> "Jet":
        """Differentiate once more, in a direction of space or for None in time."""
        if direction is None:
            return self._replace(in_time=self.in_time + 1)
        return self._replace(by=tuple(sorted((*self.by, direction))))


class Divergence(NamedTuple):
    """The derivative of a flux in one direction. The flux has derivatives of first order only."""

    direction: int
    flux: Tree


def jet_named(name: str) -> Jet:
    """Return the derivative that has this name."""
    _, unknown, *by = name.split("__")
    return Jet(int(unknown), tuple(int(k) for k in by if k != "t"), by.count("t"))


def jets_in(tree: Tree) -> list[Jet]:
    """List the derivatives in a formula, without those inside its divergences."""
    return _jets_among(variables(tree))


@lru_cache(maxsize=1024)
def _jets_among(names: frozenset[str]) -> list[Jet]:
    return sorted(jet_named(name) for name in _of_state(names) if not name.startswith(_FLUX))


@lru_cache(maxsize=1024)
def _of_state(names: frozenset[str]) -> frozenset[str]:
    return frozenset(name for name in names if name.startswith("u__"))


def divergence_name(number: int) -> str:
    """The name that stands for one of a system's divergences."""
    return f"{_FLUX}{number}"


def divergences_in(tree: Tree) -> list[int]:
    """List the numbers of the divergences in a formula."""
    return sorted(int(name[len(_FLUX) :]) for name in variables(tree) if name.startswith(_FLUX))


def state_names(tree: Tree) -> frozenset[str]:
    """The names in a formula that depend on the unknowns."""
    return _of_state(variables(tree))


def total_derivative(tree: Tree, coordinates: Sequence[str], direction: int | None) -> Tree:
    """Differentiate a real formula without divergences, in space or for None in time."""
    explicit = derivative(tree, "t" if direction is None else coordinates[direction])
    inner = (
        trees.times(derivative(tree, jet.name), jet.along(direction).tree) for jet in jets_in(tree)
    )
    return trees.total([explicit, *inner])


def expanded(tree: Tree, divergences: Sequence[Divergence], coordinates: Sequence[str]) -> Tree:
    """Return a formula with its divergences worked out by the chain rule."""
    worked_out = {
        divergence_name(n): total_derivative(
            divergences[n].flux, coordinates, divergences[n].direction
        )
        for n in divergences_in(tree)
    }
    return trees.substituted(tree, worked_out)
