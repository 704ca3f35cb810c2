"""Read the formula of an output: a function of point values, derivatives and integrals."""

import ast
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sgct.errors import InputError, suggest
from sgct.grids.axis import Axis, split_names
from sgct.grids.terms import Term
from sgct.symbolic import spelling, trees
from sgct.symbolic.complex_parts import IMAGINARY, Components, joined, real_and_imaginary
from sgct.symbolic.formula import as_term
from sgct.symbolic.structure import (
    Tree,
    children,
    is_piecewise,
    subtrees,
    variables,
    with_children,
)
from sgct.symbolic.weighted_terms import weighted_terms

_HIGHEST_ORDER = 3
_LONGEST_NAME = 80  # of a derivative, since reading one may try many splittings

Check = Callable[[Tree, Collection[str]], Tree]  # resolves a formula in these variables


@dataclass(frozen=True)
class PartialDerivative:
    """A derivative of one unknown in space. With all orders 0, it is the unknown itself."""

    orders: tuple[int, ...]  # in each direction
    unknown: int = 0


@dataclass(frozen=True, eq=False)
class Integrand:
    """A sum of terms w·g. The weight w holds no unknown, so its jumps can be averaged."""

    terms: tuple[tuple[Term, Tree], ...]
    derivatives: Mapping[str, PartialDerivative]  # by their names in the formulas g

    @cached_property
    def is_piecewise(self) -> bool:
        """Whether it has a kink or a jump that no weight holds."""
        return any(is_piecewise(factor) for _, factor in self.terms)

    @cached_property
    def may_jump(self) -> bool:
        """Whether it has such a jump."""
        return any(
            isinstance(node, ast.Compare) or _is_call(node, "sign", "heaviside", "floor", "ceil")
            for _, factor in self.terms
            for node in subtrees(factor)
        )


@dataclass(frozen=True, eq=False)
class OutputFormula:
    """A formula whose variables are the coordinates, t, `derivatives` and `integrals`."""

    tree: Tree
    derivatives: Mapping[str, PartialDerivative]
    integrals: Mapping[str, Integrand]

    @property
    def is_at_probes(self) -> bool:
        """Whether its value depends on a place."""
        return not self.integrals or bool(variables(self.tree) - {"t", *self.integrals})


def partial_derivative(
    name: str, unknowns: Sequence[str], axes: Sequence[Axis]
) -> PartialDerivative | None:
    """Read a name such as u or v_xy, or return None if it is no unknown and no derivative.

    >>> partial_derivative("v_yx", ["u", "v"], [Axis("x", 0, 1), Axis("y", 0, 1)])
    PartialDerivative(orders=(1, 1), unknown=1)
    """
    names = [spelling.in_latin(axis.name) for axis in axes]
    name = spelling.in_latin(name)
    for number, unknown in enumerate(map(spelling.in_latin, unknowns)):
        if name == unknown:
            return PartialDerivative((0,) * len(axes), number)
        if name.startswith(f"{unknown}_") and len(name) < _LONGEST_NAME:
            readings = split_names(name[len(unknown) + 1 :], names)
            if len(readings) == 1 and 1 <= len(readings[0]) <= _HIGHEST_ORDER:
                return PartialDerivative(tuple(map(readings[0].count, names)), number)
    return None


def asked_derivative(name: str, unknowns: Sequence[str], axes: Sequence[Axis]) -> PartialDerivative:
    """Read an entry of a study's `derivatives`, or refuse it."""
    found = partial_derivative(name, unknowns, axes)
    if found is None or not any(found.orders):
        names, u = [axis.name for axis in axes], unknowns[0]
        examples = f"{u}_{names[0]} or {u}_{names[0]}{names[-1]}"
        text = f"{name!r} is no derivative of order 1 to {_HIGHEST_ORDER} in {', '.join(names)}"
        raise InputError(("derivatives", f"{text}; write it like {examples}"))
    return found


@dataclass(frozen=True)
class OutputReader:
    """Reads the formulas of outputs for one problem. Mistakes are blamed on `key`."""

    unknowns: Sequence[str]
    axes: Sequence[Axis]
    parameters: Collection[str]
    check: Check
    key: str
    # For a complex problem: where each unknown's real and imaginary part are among the results.
    components: Sequence[Components] = ()

    def read(self, formula: Tree) -> OutputFormula:
        """Split a parsed formula into its integrals, and the function of those."""
        integrals: dict[str, Integrand] = {}

        def without_integrals(node: Tree) -> Tree:
            if not _is_call(node, "integral"):
                return with_children(node, list(map(without_integrals, children(node))))
            if len(children(node)) != 1:
                raise InputError((self.key, "integral(…) takes one formula, over the whole box"))
            integrals[name := f"integral__{len(integrals)}"] = self._integrand(children(node)[0])
            return trees.name(name)

        tree, derivatives = self._checked(without_integrals(formula), integrals)
        used = {name: one for name, one in integrals.items() if name in variables(tree)}
        return OutputFormula(tree, derivatives, used)

    def _checked(
        self, formula: Tree, others: Collection[str] = ()
    ) -> tuple[Tree, dict[str, PartialDerivative]]:
        """Resolve the names in a formula, and list the derivatives among them."""
        derivatives = {}
        for name in sorted(map(spelling.normal_name, variables(formula))):
            if name in self.parameters:
                continue
            if found := partial_derivative(name, self.unknowns, self.axes):
                derivatives[name] = found
            elif (parts := name.rpartition("_"))[0] in self.unknowns and "t" in parts[2]:
                raise InputError(
                    (
                        self.key,
                        f"{name} is not kept; write what it equals, or make it an unknown",
                    )
                )
        for node in subtrees(formula):
            if _is_call(node, "d", "diff", "laplace", "grad", "div"):
                example = f"{self.unknowns[0]}_{self.axes[0].name}"
                raise InputError((self.key, f"write out each derivative, as in {example}"))
        known = [*(axis.name for axis in self.axes), "t", *self.unknowns, *derivatives, *others]
        tree = self.check(formula, [*known, *["i"] * bool(self.components)])
        if stray := variables(tree) & set(self.unknowns) - set(derivatives):
            raise InputError((self.key, f"{min(stray)}: {suggest(min(stray), derivatives)}"))
        return self._in_real_parts(tree, derivatives) if self.components else (tree, derivatives)

    def _in_real_parts(
        self, tree: Tree, derivatives: dict[str, PartialDerivative]
    ) -> tuple[Tree, dict[str, PartialDerivative]]:
        """Write a formula of complex unknowns in their real and imaginary parts."""
        values, parts = {"i": trees.name(IMAGINARY)}, dict[str, PartialDerivative]()
        for name, derivative in derivatives.items():
            numbers = [n for n in self.components[derivative.unknown] if n is not None]
            own = {f"{name}__{n}": PartialDerivative(derivative.orders, n) for n in numbers}
            values[name], parts = joined(*map(trees.name, own)), parts | own
        real, imaginary = real_and_imaginary(trees.substituted(tree, values), self.key)
        if not trees.is_zero(imaginary):
            raise InputError(
                (
                    self.key,
                    "may be complex; take re(…), im(…) or abs(…) of it, inside any integral(…)",
                )
            )
        return real, {name: one for name, one in parts.items() if name in variables(real)}

    def _integrand(self, formula: Tree) -> Integrand:
        if any(_is_call(node, "integral") for node in subtrees(formula)):
            cure = "multiply out, as in integral(x^2*u) - integral(x*u)^2"
            raise InputError((self.key, f"an integral cannot hold another; {cure}"))
        tree, derivatives = self._checked(formula)
        names = [axis.name for axis in self.axes]
        pairs = (
            weighted_terms(tree, set(derivatives)) if is_piecewise(tree) else [(trees.ONE, tree)]
        )
        return Integrand(tuple((as_term(w, names), g) for w, g in pairs), derivatives)


def _is_call(node: Tree, *functions: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in functions
