"""A formula as a sum of weights times factors, where only the factors hold certain names."""

import ast
from collections.abc import Iterator, Set

from sgct.symbolic import trees
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.structure import Tree, is_long, is_piecewise, variables

_MOST_TERMS = 64  # into which a product of sums is multiplied out

Terms = list[tuple[Tree, Tree]]


def weighted_terms(tree: Tree, names: Set[str]) -> Terms:
    """Write a formula as Σ w·g, where no weight w holds one of the `names`.

    A product of sums is multiplied out only to move its kinks, jumps and deltas into the weights.

    >>> tree = ast.parse("x*(u - 2.0*u*u) + 3.0", mode="eval").body
    >>> [tuple(map(trees.readable, pair)) for pair in weighted_terms(tree, {"u"})]
    [('x', 'u'), ('-2*x', 'u*u'), ('3', '1')]
    """
    if variables(tree).isdisjoint(names):
        return [] if trees.is_zero(tree) else [(tree, trees.ONE)]
    known = vars(tree).setdefault("weighted terms", {})
    if (key := variables(tree) & names) not in known:
        known[key] = (not is_long(tree) and list(_split(tree, names))) or [(trees.ONE, tree)]
    return list(known[key])


def _split(tree: Tree, names: Set[str]) -> Iterator[tuple[Tree, Tree]]:
    def terms(part: Tree) -> Terms:
        return weighted_terms(part, names)

    match tree:
        case ast.UnaryOp(ast.USub(), operand):
            yield from ((trees.minus(w), g) for w, g in terms(operand))
        case ast.BinOp(left, ast.Add(), right):
            yield from terms(left) + terms(right)
        case ast.BinOp(left, ast.Sub(), right):
            yield from terms(left) + [(trees.minus(w), g) for w, g in terms(right)]
        case ast.BinOp(left, ast.Mult(), right):
            first, second = terms(left), terms(right)
            has_free_side = any(variables(side).isdisjoint(names) for side in (left, right))
            pays = (is_piecewise(tree) or has_deltas(tree)) and len(first) * len(
                second
            ) <= _MOST_TERMS
            if not (has_free_side or pays):
                first, second = _as_one(first, left), _as_one(second, right)
            for w, g in first:
                yield from ((trees.times(w, v), trees.times(g, h)) for v, h in second)
        case ast.BinOp(left, ast.Div(), right):
            for v, h in _as_one(terms(right), right):
                yield from ((trees.over(w, v), trees.over(g, h)) for w, g in terms(left))
        case ast.Call(ast.Name("where"), [test, yes, no]) if variables(test).isdisjoint(names):
            yield from ((trees.call("where", test, w, trees.ZERO), g) for w, g in terms(yes))
            yield from ((trees.call("where", test, trees.ZERO, w), g) for w, g in terms(no))


def _as_one(terms: Terms, whole: Tree) -> Terms:
    return terms if len(terms) == 1 else [(trees.ONE, whole)]


def affine_parts(tree: Tree, names: Set[str]) -> tuple[dict[str, Tree], Tree] | None:
    """Return the coefficient of each name and the rest, or None if the formula is not affine."""
    coefficients: dict[str, Tree] = {}
    rest = trees.ZERO
    for weight, factor in weighted_terms(tree, names):
        if isinstance(factor, ast.Name):
            coefficients[factor.id] = trees.plus(coefficients.get(factor.id, trees.ZERO), weight)
        elif variables(factor):
            return None
        else:
            rest = trees.plus(rest, trees.times(weight, factor))
    return {name: c for name, c in coefficients.items() if not trees.is_zero(c)}, rest


def solved_for(equations: list[Tree], choices: list[list[str]]) -> list[tuple[str, Tree] | None]:
    """Solve affine equations `tree = 0` by Gauss–Jordan elimination.

    Each is solved for the first of its `choices` that it still holds. The entry of an equation
    that is not affine in them, or holds none, is None.
    """
    solutions: list[tuple[str, Tree] | None] = []
    for equation, names in zip(equations, choices, strict=True):
        equation = trees.substituted(equation, dict(filter(None, solutions)))
        coefficients, rest = affine_parts(equation, set(names)) or ({}, equation)
        if (name := next((one for one in names if one in coefficients), None)) is None:
            solutions.append(None)
            continue
        pivot = coefficients.pop(name)
        others = (trees.times(c, trees.name(other)) for other, c in coefficients.items())
        value = trees.over(trees.minus(trees.total([rest, *others])), pivot)
        solutions = [
            one and (one[0], trees.substituted(one[1], {name: value})) for one in solutions
        ]
        solutions.append((name, value))
    return solutions
