"""Round off the kinks and jumps that a steady model has in its unknowns, for a continuation."""

import ast
from dataclasses import replace
from functools import reduce

import numpy as np

from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.jets import state_names
from sgct.symbolic.structure import Tree, children, subtrees, with_children

_HALF = trees.number(0.5)


def rounded_off(model: BoundModel) -> BoundModel | None:
    """Return the model in which t is the relative width of each switch, or None if it has none."""
    equations, rounder = model.equations, _Rounder(model)
    equations = replace(
        equations,
        rates=tuple(map(rounder, equations.rates)),
        divergences=tuple(one._replace(flux=rounder(one.flux)) for one in equations.divergences),
    )
    faces = {
        face: replace(on, slopes={n: rounder(tree) for n, tree in on.slopes.items()})
        for face, on in model.faces.items()
    }
    classifier = replace(model.classifier, equations=equations, end_time=1.0)
    return replace(model, classifier=classifier, faces=faces) if rounder.has_rounded else None


class _Rounder:
    def __init__(self, model: BoundModel) -> None:
        self.model, self.has_rounded = model, False

    def __call__(self, tree: Tree) -> Tree:
        new: dict[Tree, Tree] = {}
        for node in subtrees(tree, skip=lambda node: not state_names(node)):
            operands = [new.get(child, child) for child in children(node)]
            new[node] = self._rounded(node, operands) or with_children(node, operands)
        return new.get(tree, tree)

    def _rounded(self, node: Tree, operands: list[Tree]) -> Tree | None:
        match node, operands:
            case ast.Call(ast.Name("max")), _:
                return reduce(lambda a, b: trees.plus(b, self._ramp(a, b)), operands)
            case ast.Call(ast.Name("min")), _:
                return reduce(lambda a, b: _less(b, self._ramp(b, a)), operands)
            case ast.Call(ast.Name("abs")), [a]:
                return trees.plus(self._ramp(a, trees.ZERO), self._ramp(trees.ZERO, a))
            case ast.Call(ast.Name("heaviside")), [a]:
                return self._step(a, trees.ZERO)
            case ast.Call(ast.Name("sign")), [a]:
                return _less(self._step(a, trees.ZERO), self._step(trees.ZERO, a))
            case ast.Compare(_, [ast.Gt() | ast.GtE()]), [a, b]:
                return self._step(a, b)
            case ast.Compare(_, [ast.Lt() | ast.LtE()]), [a, b]:
                return self._step(b, a)
            case ast.Call(ast.Name("where"), [ast.Compare() as test, *_]), [share, yes, no] if (
                state_names(test)
            ):
                return trees.plus(trees.times(share, yes), trees.times(_less(trees.ONE, share), no))
            case ast.Call(ast.Name("sqrt")), [a]:
                return with_children(node, [self._ramp(a, trees.ZERO)])
            case ast.BinOp(op=ast.Pow()), [a, power] if (trees.constant(power) or 0) % 1:
                return with_children(node, [self._ramp(a, trees.ZERO), power])
        return None

    def _width(self, a: Tree, b: Tree) -> Tree:
        self.has_rounded = True
        sizes = [np.nan_to_num(abs(self.model.classifier.values(one))).max() for one in (a, b)]
        return trees.times(trees.number(max(sizes) or 1.0), trees.name("t"))

    def _step(self, a: Tree, b: Tree) -> Tree:
        """Stand for a > b."""
        slope = trees.call("tanh", trees.over(_less(a, b), self._width(a, b)))
        return trees.times(_HALF, trees.plus(trees.ONE, slope))

    def _ramp(self, a: Tree, b: Tree) -> Tree:
        """Stand for max(a − b, 0), by a hyperbola in a form that does not cancel."""
        gap, width = _less(a, b), self._width(a, b)
        square = trees.times(width, width)
        root = trees.call("sqrt", trees.plus(trees.times(gap, gap), square))
        rest = trees.over(square, trees.plus(root, trees.call("abs", gap)))
        return trees.plus(trees.call("max", gap, trees.ZERO), trees.times(_HALF, rest))


def _less(a: Tree, b: Tree) -> Tree:
    return trees.plus(a, trees.minus(b))
