"""An expression in u and its derivatives, sorted into linear terms, fluxes and the rest."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce

from sgct.symbolic import trees
from sgct.symbolic.structure import variables
from sgct.symbolic.trees import ZERO, Tree

Derivative = tuple[str, ...]  # the sorted coordinates of a derivative of u; none for u itself
Differentiate = Callable[[Tree, str], Tree]


class NeedsGeneralMethod(Exception):
    """An equation is beyond the scalar fast paths, and is to be read as a general system."""


def symbol(derivative: Derivative) -> str:
    """The name that stands for a derivative of u inside a tree, such as u__x__y."""
    return "__".join(["u", *derivative])


def derivative_of(name: str) -> Derivative | None:
    """The derivative of u that a name stands for, or None if it is another name."""
    return tuple(name.split("__")[1:]) if name == "u" or name.startswith("u__") else None


@dataclass(frozen=True)
class Divergence:
    """The parsed term factor · ∂(inside)/∂coordinate, whose inside is linear and of first order."""

    factor: Tree
    coordinate: str
    inside: dict[Derivative, Tree]


@dataclass(frozen=True)
class Form:
    """The sum Σ linear[D] · Du + Σ fluxes + nonlinear + free, over derivatives D.

    Forms can be added, scaled and differentiated, so that an equation is read by arithmetic on
    them.
    """

    linear: dict[Derivative, Tree] = field(default_factory=dict)
    fluxes: tuple[Divergence, ...] = ()
    nonlinear: Tree = ZERO
    free: Tree = ZERO  # without u

    @property
    def is_free(self) -> bool:
        """Whether it does not hold u."""
        return not (self.linear or self.fluxes) and trees.is_zero(self.nonlinear)

    @property
    def order(self) -> int:
        """The order of its highest derivative of u."""
        in_nonlinear = filter(None, map(derivative_of, variables(self.nonlinear)))
        in_fluxes = ((*key, flux.coordinate) for flux in self.fluxes for key in flux.inside)
        return max(map(len, [*self.linear, *in_nonlinear, *in_fluxes]), default=0)

    def coefficients(self) -> list[Tree]:
        """All the formulas that it is made of."""
        in_fluxes = [tree for flux in self.fluxes for tree in (flux.factor, *flux.inside.values())]
        return [*self.linear.values(), *in_fluxes, self.nonlinear, self.free]

    def __add__(self, other: "Form") -> "Form":
        linear = {
            key: trees.plus(self.linear.get(key, ZERO), other.linear.get(key, ZERO))
            for key in self.linear | other.linear
        }
        return Form(
            {key: tree for key, tree in linear.items() if not trees.is_zero(tree)},
            self.fluxes + other.fluxes,
            trees.plus(self.nonlinear, other.nonlinear),
            trees.plus(self.free, other.free),
        )

    def mapped(self, change: Callable[[Tree], Tree]) -> "Form":
        """The form after a linear change of each coefficient."""
        fluxes = (Divergence(change(f.factor), f.coordinate, f.inside) for f in self.fluxes)
        return Form() + Form(
            {key: change(tree) for key, tree in self.linear.items()},
            tuple(flux for flux in fluxes if not trees.is_zero(flux.factor)),
            change(self.nonlinear),
            change(self.free),
        )

    def times(self, factor: Tree) -> "Form":
        """The form times a formula that does not hold u."""
        return self.mapped(lambda tree: trees.times(factor, tree))

    def __neg__(self) -> "Form":
        return self.mapped(trees.minus)

    def expanded(self, differentiate: Differentiate) -> "Form":
        """The form without fluxes, by the product rule."""
        result = Form(self.linear, (), self.nonlinear, self.free)
        for flux in self.fluxes:
            result += (
                Form(flux.inside).by_product_rule(flux.coordinate, differentiate).times(flux.factor)
            )
        return result

    def as_tree(self, differentiate: Differentiate) -> Tree:
        """The form as one formula, with a `symbol` for each derivative of u."""
        whole = self.expanded(differentiate)
        linear = (trees.times(tree, ast.Name(symbol(key))) for key, tree in whole.linear.items())
        return trees.total([*linear, whole.nonlinear, whole.free])

    def solved_by(self, exact: Tree, differentiate: Differentiate) -> "Form":
        """The form with the source that makes it vanish at u = `exact`."""
        applied = replace(self, free=ZERO).as_tree(differentiate)
        values = {
            name: reduce(differentiate, derivative, exact)
            for name in sorted(variables(applied))
            if (derivative := derivative_of(name)) is not None
        }
        return replace(self, free=trees.minus(trees.substituted(applied, values)))

    def by_product_rule(self, coordinate: str, differentiate: Differentiate) -> "Form":
        """The derivative by a coordinate, with no term left in flux form."""
        whole = self.expanded(differentiate)
        nonlinear = differentiate(whole.nonlinear, coordinate)
        for name in sorted(variables(whole.nonlinear)):
            if (key := derivative_of(name)) is not None:
                inner = ast.Name(symbol(tuple(sorted((*key, coordinate)))))
                nonlinear = trees.plus(
                    nonlinear, trees.times(differentiate(whole.nonlinear, name), inner)
                )
        result = Form(nonlinear=nonlinear, free=differentiate(whole.free, coordinate))
        for key, tree in whole.linear.items():
            result += Form({tuple(sorted((*key, coordinate))): tree}) + Form(
                {key: differentiate(tree, coordinate)}
            )
        return result

    def differentiated(self, coordinate: str, differentiate: Differentiate) -> "Form":
        """The derivative by a coordinate, with its linear terms kept in flux form."""
        whole = self.expanded(differentiate)
        is_flux = coordinate != "t" and all(
            len(key) <= 1 and "t" not in key for key in whole.linear
        )
        if not (is_flux and whole.linear):
            return whole.by_product_rule(coordinate, differentiate)
        rest = Form(nonlinear=whole.nonlinear, free=whole.free).by_product_rule(
            coordinate, differentiate
        )
        return rest + Form(fluxes=(Divergence(trees.ONE, coordinate, whole.linear),))
