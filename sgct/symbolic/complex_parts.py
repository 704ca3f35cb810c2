"""Split a formula that holds the imaginary unit into its real and its imaginary part."""

import ast
from functools import reduce

from sgct.errors import InputError
from sgct.symbolic import trees
from sgct.symbolic.structure import Tree, children, subtrees, variables, with_children
from sgct.symbolic.trees import ONE, ZERO, call, minus, over, plus, times

IMAGINARY = "i__"  # the name of the imaginary unit in a tree. All other names are real.
_HIGHEST_PRODUCT = 16  # the highest whole power that is multiplied out

Parts = tuple[Tree, Tree]
Components = tuple[int, int | None]  # the numbers of an unknown's real and imaginary part


def joined(real: Tree, imaginary: Tree = ZERO) -> Tree:
    """Return real + i·imaginary."""
    return plus(real, times(trees.name(IMAGINARY), imaginary))


def real_and_imaginary(tree: Tree, key: str) -> Parts:
    """Return the two real formulas of a complex one. A mistake is blamed on `key`.

    >>> tree = call("exp", times(trees.name(IMAGINARY), trees.name("x")))
    >>> list(map(trees.readable, real_and_imaginary(tree, "initial")))
    ['cos(x)', 'sin(x)']
    """
    found: dict[Tree, Parts] = {}
    for node in subtrees(tree, skip=lambda node: IMAGINARY not in variables(node)):
        operands = [found.get(child, (child, ZERO)) for child in children(node)]
        if (parts := _of_operation(node, operands)) is None:
            fault = "takes real arguments only; use re(…), im(…) or abs(…)"
            name = getattr(getattr(node, "func", None), "id", "a comparison")
            raise InputError((key, f"{name} {fault}"))
        found[node] = parts
    return found.get(tree, (tree, ZERO))


def _of_operation(node: Tree, operands: list[Parts]) -> Parts | None:
    match node, operands:
        case ast.Name(), _:
            return ZERO, ONE
        case ast.BinOp(op=ast.Pow()), [(ast.Call(ast.Name("sqrt"), [square]), b), (n, c)] if (
            trees.is_zero(b) and trees.is_zero(c) and trees.constant(n) in (2, 4, 6)
        ):  # |z|² has a derivative at 0, which the root has not
            return reduce(times, [square] * int((trees.constant(n) or 0) // 2)), ZERO
        case ast.UnaryOp(ast.USub()), [(a, b)]:
            return minus(a), minus(b)
        case ast.UnaryOp(ast.UAdd()), [z]:
            return z
        case ast.BinOp(op=ast.Add()), [(a, b), (c, d)]:
            return plus(a, c), plus(b, d)
        case ast.BinOp(op=ast.Sub()), [(a, b), (c, d)]:
            return plus(a, minus(c)), plus(b, minus(d))
        case ast.BinOp(op=ast.Mult()), [z, w]:
            return _product(z, w)
        case ast.BinOp(op=ast.Div()), [z, w]:
            return _quotient(z, w)
        case _ if all(trees.is_zero(imaginary) for _, imaginary in operands):
            return with_children(node, [real for real, _ in operands]), ZERO
        case ast.BinOp(op=ast.Pow()), [z, w]:
            return _power(z, w)
        case ast.Call(ast.Name("where")), [(test, zero), (a, b), (c, d)] if trees.is_zero(zero):
            return call("where", test, a, c), call("where", test, b, d)
        case ast.Call(ast.Name(name)), [z]:
            return _function(name, *z)
    return None


def _product(z: Parts, w: Parts) -> Parts:
    (a, b), (c, d) = z, w
    return plus(times(a, c), minus(times(b, d))), plus(times(a, d), times(b, c))


def _squared_modulus(a: Tree, b: Tree) -> Tree:
    return plus(times(a, a), times(b, b))


def _quotient(z: Parts, w: Parts) -> Parts:
    c, d = w
    a, b = z if trees.is_zero(d) else _product(z, (c, minus(d)))
    bottom = c if trees.is_zero(d) else _squared_modulus(c, d)
    return over(a, bottom), over(b, bottom)


def _power(z: Parts, w: Parts) -> Parts:
    n = trees.constant(w[0]) if trees.is_zero(w[1]) else None
    if n is not None and n.is_integer() and abs(n) <= _HIGHEST_PRODUCT:
        power = reduce(_product, [z] * abs(int(n)), (ONE, ZERO))
        return power if n >= 0 else _quotient((ONE, ZERO), power)
    return _exponential(*_product(w, _logarithm(*z)))


def _exponential(a: Tree, b: Tree) -> Parts:
    return times(call("exp", a), call("cos", b)), times(call("exp", a), call("sin", b))


def _logarithm(a: Tree, b: Tree) -> Parts:
    return times(trees.number(0.5), call("log", _squared_modulus(a, b))), call("atan2", b, a)


def _function(name: str, a: Tree, b: Tree) -> Parts | None:
    def pair(of_real: str, of_imaginary: str) -> Tree:
        return times(call(of_real, a), call(of_imaginary, b))

    sin, cos = (
        (pair("sin", "cosh"), pair("cos", "sinh")),
        (pair("cos", "cosh"), minus(pair("sin", "sinh"))),
    )
    sinh, cosh = (
        (pair("sinh", "cos"), pair("cosh", "sin")),
        (pair("cosh", "cos"), pair("sinh", "sin")),
    )
    return {
        **{"re": (a, ZERO), "im": (b, ZERO), "conj": (a, minus(b))},
        **{"sin": sin, "cos": cos, "tan": _quotient(sin, cos)},
        **{"sinh": sinh, "cosh": cosh, "tanh": _quotient(sinh, cosh)},
        "abs": (call("sqrt", _squared_modulus(a, b)), ZERO),
        "exp": _exponential(a, b),
        "log": _logarithm(a, b),
        "sqrt": _power((a, b), (trees.number(0.5), ZERO)),
    }.get(name)
