"""Read the formula of an output: a function of point values, derivatives and integrals."""

import ast
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from sgct.errors import InputError, suggest
from sgct.grids.axis import Axis, split_names
from sgct.grids.terms import Term
from sgct.symbolic import reductions, spelling, trees
from sgct.symbolic.complex_parts import IMAGINARY, Components, joined, real_and_imaginary
from sgct.symbolic.formula import as_term
from sgct.symbolic.functions import FUNCTIONS
from sgct.symbolic.reductions import PartialDerivative, Reduction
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
_REDUCING = ("at", spelling.AT, "integral", "maximum", "minimum", "time_when")
_LONGEST_NAME = 80  # of a derivative, since reading one may try many splittings

Check = Callable[[Tree, Collection[str]], Tree]  # resolves a formula in these variables


@dataclass(frozen=True, eq=False)
class Integrand:
    """A sum of terms w·g. The weight w holds no unknown, so its jumps can be averaged."""

    terms: tuple[tuple[Term, Tree], ...]
    derivatives: Mapping[str, PartialDerivative]  # by their names in the formulas g
    # What is taken in place of the integral over the box. The terms then only show its kind.
    reduction: Reduction | None = None
    place: int | None = None  # of an extreme: the coordinate that is wanted, in place of its value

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
    """A formula whose variables are the coordinates, t, `derivatives`, `integrals` and `stored`."""

    tree: Tree
    derivatives: Mapping[str, PartialDerivative]
    integrals: Mapping[str, Integrand]
    stored: Mapping[str, Integrand | None]  # what the solves follow through time; None for λ
    is_at_probes: bool  # whether its value depends on a place

    @property
    def is_timeless(self) -> bool:
        """Whether it is a formula of `time_when` alone."""
        kinds = {one and one.reduction and one.reduction.kind for one in self.stored.values()}
        return kinds == {reductions.TIME_WHEN} and variables(self.tree) <= self.stored.keys()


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
    tables: Collection[str] = ()
    lacking: Mapping[int, frozenset[int]] = field(default_factory=dict)  # by unknown
    eigenvalue: str | None = None
    duration: float | None = None
    clock: Tree | None = None  # the user's t as a formula of the solver's, if they differ

    def read(self, formula: Tree) -> OutputFormula:
        """Split a parsed formula into its reductions, such as integrals, and a function of them."""
        whole = self._reduction(reductions.AT, formula, is_outermost=True)
        integrals, stored = dict[str, Integrand](), dict[str, Integrand | None]()
        tree, every = whole.tree, tuple(range(len(self.axes)))
        for name, part in whole.parts.items():
            is_plain = part.kind == reductions.INTEGRAL and part.over == every and not part.parts
            is_kept = part.kind in (reductions.IN_TIME, reductions.TIME_WHEN)
            (stored if is_kept else integrals)[name] = self._integrand(part, is_plain)
            if part.kind == reductions.TIME_WHEN:  # which is negative if it never comes
                never = ast.Compare(
                    trees.name(name), [ast.Lt()], [trees.number(-(self.duration or 0) / 2)]
                )
                time = trees.substituted(self.clock or trees.name("t"), {"t": trees.name(name)})
                tree = trees.substituted(
                    tree,
                    {name: trees.call("where", never, trees.call("sqrt", trees.name(name)), time)},
                )
        if self.eigenvalue and self.eigenvalue in variables(tree):
            stored[self.eigenvalue] = None
        is_local = bool(whole.free) or not (whole.parts or stored or whole.derivatives)
        return OutputFormula(tree, whole.derivatives, integrals, stored, is_local)

    def _reduction(self, kind: str, formula: Tree, is_outermost: bool = False) -> Reduction:
        """Read a formula, of which nothing is fixed or swept yet."""
        parts: dict[str, Reduction] = {}

        def without_reductions(node: Tree) -> Tree:
            if not _is_call(node, *(name for name in _REDUCING if name not in self.tables)):
                return with_children(node, list(map(without_reductions, children(node))))
            parts[name := f"reduction__{len(parts)}"] = part = self._of_call(node)
            if part.kind in (reductions.IN_TIME, reductions.TIME_WHEN) and not is_outermost:
                cure = "put it outermost, as in integral(integral(u), t)"
                raise InputError(
                    (self.key, f"a reduction over t cannot lie within another; {cure}")
                )
            return trees.name(name)

        bare = without_reductions(formula)
        known = [*parts, *[self.eigenvalue] * bool(self.eigenvalue and is_outermost)]
        tree, derivatives = self._checked(bare, list(filter(None, known)))
        tree = trees.substituted(tree, {"t": self.clock}) if self.clock else tree
        parts = {name: one for name, one in parts.items() if name in variables(tree)}
        every = frozenset(range(len(self.axes)))
        free = frozenset(k for k in every if self.axes[k].name in variables(tree)).union(
            *(every - self.lacking.get(one.unknown, frozenset()) for one in derivatives.values()),
            *(one.free for one in parts.values()),
        )
        return Reduction(kind, tree, derivatives, parts, free)

    def _of_call(self, node: Tree) -> Reduction:
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        name, (inside, *rest) = node.func.id, children(node) or [trees.ZERO] * 2
        if (
            name == "at"
            or (rest and name not in (spelling.AT, "integral"))
            or (name == spelling.AT and len(rest) % 2)
        ):
            forms = "at(u, x=0), integral(u), integral(u, x), maximum(u) or time_when(u > 1)"
            raise InputError((self.key, f"write it like {forms}; max(a, b) is the larger of two"))
        names = list(map(self._coordinate, rest[:: 1 + (name == spelling.AT)]))
        if "t" in names or name == "time_when":
            return self._in_time(
                name, inside, [one for one, x in zip(rest, names, strict=False) if x != "t"]
            )
        found = self._reduction(name.removesuffix("__"), inside)
        named = tuple(sorted({[axis.name for axis in self.axes].index(x) for x in names}))
        if name == spelling.AT:
            fixed = dict(map(self._position, names, rest[1::2]))
            return replace(found, fixed=fixed, free=found.free - fixed.keys())
        is_whole = not (self.lacking or found.parts)  # so that integral(1) is the box's volume
        over = named or tuple(sorted(range(len(self.axes)) if is_whole else found.free))
        return replace(found, over=over, free=found.free - set(over))

    def _in_time(self, name: str, inside: Tree, others: list[Tree]) -> Reduction:
        if name == spelling.AT:
            raise InputError((self.key, "at(…) fixes no time; list it under `times`"))
        if self.duration is None:
            raise InputError((self.key, "it needs a `pde` in time"))
        if name == "integral":
            inside = trees.call(name, inside, *others) if others else inside
            return self._reduction(reductions.IN_TIME, inside)
        found = self._reduction(reductions.TIME_WHEN, inside)
        return replace(found, tree=self._margin(found.tree))

    def _margin(self, condition: Tree) -> Tree:
        """Return a continuous formula that is positive where a condition holds."""
        match condition:
            case ast.Compare(left, [ast.Gt() | ast.GtE()], [right]) | ast.Compare(
                right, [ast.Lt() | ast.LtE()], [left]
            ):
                return trees.plus(left, trees.minus(right))
            case ast.BoolOp(connective, parts):
                return trees.call(
                    "min" if isinstance(connective, ast.And) else "max", *map(self._margin, parts)
                )
        raise InputError(
            (self.key, "time_when(…) takes comparisons by < or >, as in time_when(u > 1)")
        )

    def _coordinate(self, node: Tree) -> str:
        names = [*(axis.name for axis in self.axes), "t"]
        if not (name := spelling.resolve(getattr(node, "id", ""), names)):
            raise InputError(
                (self.key, f"{trees.text(node)} is no coordinate; choose from {', '.join(names)}")
            )
        return name

    def _position(self, name: str, formula: Tree) -> tuple[int, float]:
        k = [axis.name for axis in self.axes].index(name)
        x, axis = trees.constant(self.check(formula, ())), self.axes[k]
        if x is None or not (
            axis.is_unbounded or axis.low - axis.hair <= x <= axis.high + axis.hair
        ):
            raise InputError((self.key, f"at(…) needs a {name} from {axis.low:g} to {axis.high:g}"))
        return k, x if axis.is_unbounded else min(max(x, axis.low), axis.high)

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
            if _is_call(
                node, *(name for name in self.unknowns if name not in (*self.tables, *FUNCTIONS))
            ):
                example = f"at({self.unknowns[0]}, {self.axes[0].name}=0.5)"
                raise InputError((self.key, f"write the value at a place like {example}"))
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

    def _integrand(self, part: Reduction, is_plain: bool) -> Integrand:
        names = [axis.name for axis in self.axes]
        tree = part.tree if is_plain else part.flattened([a.high - a.low for a in self.axes])
        derivatives = {name: d for one in part.nested() for name, d in one.derivatives.items()}
        is_split = is_plain and is_piecewise(tree)
        pairs = weighted_terms(tree, set(derivatives)) if is_split else [(trees.ONE, tree)]
        terms = tuple((as_term(w, names), g) for w, g in pairs)
        return Integrand(terms, derivatives, None if is_plain else part)


def _is_call(node: Tree, *functions: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in functions
