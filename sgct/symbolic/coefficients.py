"""An equation's form, arranged as  m u_t − Σ a_ij u_ij + b·∇u + c u − fluxes + nonlinear = f."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.equation import Flux
from sgct.symbolic.forms import Derivative, Divergence, Form, NeedsGeneralMethod, derivative_of
from sgct.symbolic.structure import is_piecewise, variables
from sgct.symbolic.trees import ONE, ZERO, Tree


@dataclass(frozen=True)
class Coefficients:
    """The coefficients as syntax trees. `mass` is m, or None for a steady equation."""

    names: tuple[str, ...]
    mass: Tree | None
    diffusion: tuple[tuple[Tree, ...], ...]
    velocity: tuple[Tree, ...]
    reaction: Tree
    fluxes: tuple[Flux[Tree], ...] = ()
    nonlinear: Tree = ZERO
    source: Tree = ZERO

    @classmethod
    def of(cls, form: Form, names: Sequence[str]) -> "Coefficients":
        """Sort the form left − right into its coefficients, over the coordinates `names`."""
        _check_kind(form)
        form = _without_trivial_fluxes(form)

        def second(i: int, j: int) -> Tree:
            whole = form.linear.get(tuple(sorted((names[i], names[j]))), ZERO)
            return trees.times(trees.number(-1 if i == j else -0.5), whole)

        size = range(len(names))
        return cls(
            tuple(names),
            form.linear.get(("t",)),
            tuple(tuple(second(i, j) for j in size) for i in size),
            tuple(form.linear.get((name,), ZERO) for name in names),
            form.linear.get((), ZERO),
            _merged([_flux(flux, names) for flux in form.fluxes]),
            form.nonlinear,
            trees.minus(form.free),
        )

    def linear_form(self) -> Form:
        """The form of m u_t − Σ a_ij u_ij + b·∇u + c u."""
        terms: list[tuple[Derivative, Tree]] = [(("t",), self.mass or ZERO), ((), self.reaction)]
        for x, speed, row in zip(self.names, self.velocity, self.diffusion, strict=True):
            terms.append(((x,), speed))
            pairs = zip(self.names, row, strict=True)
            terms += [(tuple(sorted((x, y))), trees.minus(entry)) for y, entry in pairs]
        return sum((Form({key: tree}) for key, tree in terms if not trees.is_zero(tree)), Form())

    def by_role(self) -> list[tuple[str, Tree]]:
        """All the formulas, each with its role, such as "diffusion"."""
        roles = {
            "mass": [self.mass or ONE],
            "diffusion": sum(self.diffusion, ()),
            "velocity": self.velocity,
            "reaction": [self.reaction],
            "flux": [tree for flux in self.fluxes for tree in flux.terms],
            "nonlinear": [self.nonlinear],
            "source": [self.source],
        }
        return [(role, tree) for role, found in roles.items() for tree in found]

    def fluxes_along(self, k: int) -> list[Flux[Tree]]:
        """The terms in flux form that are differentiated in direction k."""
        return [flux for flux in self.fluxes if flux.direction == k]

    def in_flux_form(self, k: int) -> "Coefficients":
        """The same equation, with direction k's terms moved inside its flux.

        A term whose coefficient varies along that direction cannot move, and stays.
        """
        capacity = next((flux.capacity for flux in self.fluxes_along(k)), ONE)

        def split(tree: Tree) -> tuple[Tree, Tree]:
            inside = trees.times(tree, capacity)
            return (tree, ZERO) if self.names[k] in variables(inside) else (ZERO, inside)

        left, moved = zip(*map(split, self.diffusion[k]), strict=True)
        speed, drift = split(self.velocity[k])
        return replace(
            self,
            diffusion=(*self.diffusion[:k], left, *self.diffusion[k + 1 :]),
            velocity=(*self.velocity[:k], speed, *self.velocity[k + 1 :]),
            fluxes=_merged([*self.fluxes, Flux(k, moved, drift, capacity)]),
        )

    def written_terms(self, write: Callable[[Tree], str]) -> list[str]:
        """The terms of the right-hand side of m u_t = …, each as `write` prints it."""

        def written(pairs: list[tuple[Tree, str]]) -> list[str]:
            return [
                write(trees.times(tree, trees.name(what)))
                for tree, what in pairs
                if not trees.is_zero(tree)
            ]

        names, size = self.names, range(len(self.names))
        pairs = [
            (
                self.diffusion[i][j]
                if i == j
                else _sum_of_pair(self.diffusion[i][j], self.diffusion[j][i]),
                f"u_{names[i]}{names[j]}",
            )
            for i in size
            for j in size[i:]
        ]
        for flux in self.fluxes:
            inside = [
                *zip(flux.diffusion, (f"u_{x}" for x in names), strict=True),
                (trees.minus(flux.drift), "u"),
            ]
            pairs.append(
                (
                    trees.over(ONE, flux.capacity),
                    f"d({' + '.join(written(inside))}, {names[flux.direction]})",
                )
            )
        pairs += [
            (trees.minus(speed), f"u_{x}") for speed, x in zip(self.velocity, names, strict=True)
        ]
        rest = [
            write(tree)
            for tree in (trees.minus(self.nonlinear), self.source)
            if not trees.is_zero(tree)
        ]
        return written([*pairs, (trees.minus(self.reaction), "u")]) + rest


def _sum_of_pair(first: Tree, second: Tree) -> Tree:
    same = trees.text(first) == trees.text(second)
    return trees.times(trees.number(2), first) if same else trees.plus(first, second)


def _check_kind(form: Form) -> None:
    """Pass on an equation that is not of first order in t and at most second order in space."""
    in_nonlinear = [key for key in map(derivative_of, variables(form.nonlinear)) if key is not None]
    found: list[Derivative] = [*form.linear, *in_nonlinear]
    for key in found:
        if len(key) > 2 or ("t" in key and (len(key) > 1 or key in in_nonlinear)):
            raise NeedsGeneralMethod
    if not (form.fluxes or any(key != ("t",) for key in found) or ("t",) in found):
        raise InputError(("equation", "does not hold u; write it like u_t = laplace(u)"))


def _without_trivial_fluxes(form: Form) -> Form:
    """Expand the fluxes of each direction in which all have constant coefficients.

    As plain derivatives they suit the fast solvers.
    """

    def is_plain(flux: Divergence) -> bool:
        x, inside = flux.coordinate, flux.inside
        if inside.keys() - {(), (x,)} or any(x in variables(tree) for tree in inside.values()):
            return False
        return x not in variables(flux.factor) or not (() in inside or is_piecewise(flux.factor))

    varying = {flux.coordinate for flux in form.fluxes if not is_plain(flux)}
    kept = tuple(flux for flux in form.fluxes if flux.coordinate in varying)
    plain = Form(fluxes=tuple(flux for flux in form.fluxes if flux.coordinate not in varying))
    return replace(form, fluxes=kept) + plain.expanded(lambda tree, name: ZERO)


def _flux(flux: Divergence, names: Sequence[str]) -> Flux[Tree]:
    """A parsed divergence as a flux, whose capacity is the inverse of the factor in front."""
    number, factor = trees.without_number(flux.factor)
    return Flux(
        names.index(flux.coordinate),
        tuple(trees.times(trees.minus(number), flux.inside.get((x,), ZERO)) for x in names),
        trees.times(number, flux.inside.get((), ZERO)),
        trees.inverse(factor),
    )


def _merged(fluxes: list[Flux[Tree]]) -> tuple[Flux[Tree], ...]:
    """Add up the fluxes that have the same direction and capacity."""
    found: dict[tuple[int, str], Flux[Tree]] = {}
    for flux in fluxes:
        if other := found.get(key := (flux.direction, trees.text(flux.capacity))):
            diffusion = tuple(map(trees.plus, other.diffusion, flux.diffusion))
            flux = replace(flux, diffusion=diffusion, drift=trees.plus(other.drift, flux.drift))
        found[key] = flux
    return tuple(
        flux
        for flux in found.values()
        if not all(map(trees.is_zero, (*flux.diffusion, flux.drift)))
    )
