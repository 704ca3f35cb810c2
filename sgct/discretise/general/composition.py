"""A function of the state, composed of sparse linear maps and of formulas applied point by point.

Evaluation fills one long vector: the number 1, the state y, and then the values of each formula in
turn. A *quantity* is a sparse matrix that takes this vector to values at some places. So all that
is linear merges into single matrices, and the chain rule gives the exact sparse Jacobian.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.terms import sample
from sgct.symbolic import trees
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import OVERSHOOT
from sgct.symbolic.formula import as_term
from sgct.symbolic.program import Program
from sgct.symbolic.structure import Tree, children, subtrees, variables, with_children
from sgct.symbolic.table_ranges import solution_arguments

Quantity: TypeAlias = csr_array


def scaled(factors: Array | float, quantity: Quantity) -> Quantity:
    """Multiply a quantity by a number, or by one for each of its places."""
    each = np.repeat(factors, np.diff(quantity.indptr)) if np.ndim(factors) else factors
    return csr_array((quantity.data * each, quantity.indices, quantity.indptr), quantity.shape)


def selection(columns: Array, width: int) -> csr_array:
    """Return the matrix that picks these entries of a vector."""
    count = len(columns)
    return csr_array((np.ones(count), columns, np.arange(count + 1)), (count, width))


def widened(quantity: Quantity, width: int) -> Quantity:
    """Give a quantity more columns, for the formulas that were added after it."""
    if quantity.shape[1] == width:
        return quantity
    return csr_array((quantity.data, quantity.indices, quantity.indptr), (quantity.shape[0], width))


@dataclass(frozen=True, eq=False)
class _Formula:
    """A formula of t, of `known` arrays and of quantities. Its values fill a part of the vector."""

    tree: Tree
    known: Mapping[str, Array]
    arguments: Mapping[str, Quantity]
    part: slice

    @cached_property
    def _readers(self) -> dict[str, Any]:
        """Each argument as a slice if it is one, since small sparse products are slow."""
        found: dict[str, Any] = {}
        for name, one in self.arguments.items():
            start, count = int(one.indices[0]) if one.nnz else 0, one.shape[0]
            is_slice = (
                np.array_equal(one.indptr, np.arange(count + 1))
                and np.array_equal(one.indices, start + np.arange(count))
                and (one.data == 1).all()
            )
            found[name] = slice(start, start + count) if is_slice else one
        return found

    @cached_property
    def program(self) -> Program:
        return Program.of(_guarded(self.tree, frozenset(self.arguments))[0])

    def inputs(self, t: float, vector: Array) -> dict[str, Any]:
        found = {"t": t, **self.known}
        for name, reader in self._readers.items():
            found[name] = (
                vector[reader] if type(reader) is slice else reader @ vector[: reader.shape[1]]
            )
        return found

    def slopes(self, t: float, vector: Array) -> Iterator[Quantity]:
        """Yield the terms of its derivative by the vector."""
        tree, inputs = _guarded(self.tree, frozenset(self.arguments))[0], self.inputs(t, vector)
        for name, argument in self.arguments.items():
            slope = Program.of(_partial(tree, name))(inputs)
            yield scaled(np.where(np.isfinite(slope), slope, 0.0), argument)

    def check(self, t: float, vector: Array) -> None:
        inputs, names = self.inputs(t, vector), sorted(variables(self.tree) - {"t"})
        for base in _guarded(self.tree, frozenset(self.arguments))[1]:
            values = np.nan_to_num(Program.of(base)(inputs))
            if values.min() < -OVERSHOOT * abs(values).max():
                fault = f"a root or a fractional power is taken of {values.min():.3g}"
                raise SolveError(f"{fault} at t = {t:.6g}; put abs(…) or max(…, 0) inside it")
        for one in solution_arguments(self.tree, self.arguments, lambda part: as_term(part, names)):
            one.check(sample(one.term, [inputs[name] for name in names], t))


@lru_cache(maxsize=1024)
def _partial(tree: Tree, name: str) -> Tree:
    return derivative(tree, name)


@lru_cache(maxsize=256)
def _guarded(tree: Tree, names: frozenset[str]) -> tuple[Tree, list[Tree]]:
    """Take roots of max(…, 0), since a solution near 0 undershoots. Also list their arguments."""
    new: dict[Tree, Tree] = {}
    bases = []
    for node in subtrees(tree, skip=lambda node: variables(node).isdisjoint(names)):
        operands = [new.get(child, child) for child in children(node)]
        if _is_root(node):
            bases.append(operands[0])
            operands[0] = trees.call("max", operands[0], trees.ZERO)
        new[node] = with_children(node, operands)
    return new.get(tree, tree), bases


def _is_root(node: Tree) -> bool:
    match node:
        case ast.BinOp(_, ast.Pow(), power):
            return bool((trees.constant(power) or 0.0) % 1)
        case ast.Call(ast.Name("sqrt")):
            return True
    return False


class Composition:
    """Builds quantities from a state of `size` numbers, and evaluates them."""

    def __init__(self, size: int) -> None:
        self.size, self.width = size, 1 + size
        self._formulas: list[_Formula] = []

    def constant(self, values: Array) -> Quantity:
        """Return the quantity that always has these (places,) values."""
        rows = np.flatnonzero(values)
        return csr_array((values[rows], (rows, np.zeros_like(rows))), (len(values), self.width))

    def total(self, quantities: Iterable[Quantity]) -> Quantity:
        """Add up one or more quantities at the same places."""
        first, *others = list(quantities)
        return sum((widened(one, self.width) for one in others), widened(first, self.width))

    def stacked(self, quantities: Iterable[Quantity]) -> Quantity:
        """Join quantities, one below the other."""
        return vstack([widened(one, self.width) for one in list(quantities)], format="csr")

    def formula(
        self, tree: Tree, known: Mapping[str, Array], arguments: Mapping[str, Quantity], count: int
    ) -> Quantity:
        """Return the quantity that a formula has at `count` places."""
        start, self.width = self.width, self.width + count
        self._formulas.append(_Formula(tree, known, arguments, slice(start, self.width)))
        return selection(np.arange(start, self.width), self.width)

    def vector(self, t: float, y: Array) -> Array:
        """Evaluate all formulas, for quantities of the full width to be applied to."""
        vector = np.empty(self.width)
        vector[0], vector[1 : 1 + self.size] = 1.0, y
        for one in self._formulas:
            vector[one.part] = one.program(one.inputs(t, vector))
        return vector

    def jacobian(self, quantity: Quantity, t: float, y: Array) -> csr_array:
        """Differentiate a quantity of the full width by the state."""
        vector, by_state = (
            self.vector(t, y),
            eye_array(1 + self.size, self.size, k=-1, format="csr"),
        )
        for one in self._formulas:
            rows = csr_array((one.part.stop - one.part.start, one.part.start))
            rows = sum((widened(term, one.part.start) for term in one.slopes(t, vector)), rows)
            by_state = vstack([by_state, rows @ by_state], format="csr")
        return quantity @ by_state

    def pole_signs(self, t: float, y: Array) -> Array:
        """Return the signs of all denominators that depend on the state."""
        vector, signs = self.vector(t, y), [np.zeros(0)]
        for one in self._formulas:
            parts = trees.denominators(one.tree, set(one.arguments))
            signs += [np.sign(Program.of(part)(one.inputs(t, vector))).ravel() for part in parts]
        return np.concatenate(signs)

    def check(self, t: float, y: Array) -> None:
        """Raise if the state has left the domain of a root or of a table."""
        vector = self.vector(t, y)
        for one in self._formulas:
            one.check(t, vector)
