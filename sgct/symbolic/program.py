"""A checked formula as a list of array operations, in which no part is computed twice."""

import ast
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sgct.grids.arrays import Array
from sgct.symbolic.functions import FUNCTIONS, OPERATORS
from sgct.symbolic.structure import children, subtrees
from sgct.symbolic.table import table_of

Step = tuple[int, Callable[..., Any], tuple[int, ...]]  # its slot, and those of its arguments


def _together(*values: Any) -> tuple[Any, ...]:
    return values


class Program:
    """A formula compiled to NumPy calls. Each distinct subexpression has a numbered slot.

    >>> Program(ast.parse("sin(x)**2 + t*sin(x)", mode="eval").body)({"x": np.pi / 2, "t": 3})
    array(4.)
    """

    @staticmethod
    def of(tree: ast.expr) -> "Program":
        """The program of a tree, which is compiled once and then kept with it."""
        if not hasattr(tree, "program"):
            vars(tree)["program"] = Program(tree)
        program: Program = vars(tree)["program"]
        return program

    def __init__(self, tree: ast.expr) -> None:
        self._slots: dict[Any, int] = {}
        self._start: list[Any] = []
        self._names: dict[str, int] = {}
        self._timed: set[int] = set()
        self._steps: list[Step] = []
        slots: dict[ast.expr, int] = {}
        for node in subtrees(tree):
            slots[node] = self._add(node, [slots[child] for child in children(node)])
        self._result = slots[tree]
        self._last_use = {slot: step for step, _, used in self._steps for slot in used}

    def __call__(self, variables: Mapping[str, Any]) -> Array:
        values = self._run(self._steps, self._filled(variables), self._last_use)
        return np.asarray(values[self._result], dtype=float)

    def at(self, variables: Mapping[str, Any]) -> Callable[[Any], Array]:
        """The formula as a function of t alone. All that does not depend on t is computed now."""
        later = [step for step in self._steps if step[0] in self._timed]
        needed = {slot for _, _, slots in later for slot in slots}
        spent = {slot: step for slot, step in self._last_use.items() if slot not in needed}
        now = [step for step in self._steps if step[0] not in self._timed]
        fixed = self._run(now, self._filled({**variables, "t": 0.0}), spent)

        def evaluate(time: Any) -> Array:
            values = list(fixed)
            if "t" in self._names:
                values[self._names["t"]] = np.asarray(time, dtype=float)
            return np.asarray(self._run(later, values, self._last_use)[self._result], dtype=float)

        return evaluate

    def given(self, known: Mapping[str, Any]) -> Callable[[Mapping[str, Any]], Any]:
        """The formula as a function of its other variables. All that `known` decides is done now.

        Unlike a call, that function converts nothing, and leaves NumPy's warnings to its caller.
        """
        start, now, later = list(self._start), [], []
        waiting = {name: slot for name, slot in self._names.items() if name not in known}
        for name in self._names.keys() - waiting.keys():
            start[self._names[name]] = known[name]
        is_open = set(waiting.values())
        for step in self._steps:
            if is_open.isdisjoint(step[2]):
                now.append(step)
            else:
                is_open.add(step[0])
                later.append(step)
        start, inputs = self._run(now, start, {}), list(waiting.items())

        def evaluate(variables: Mapping[str, Any]) -> Any:
            values = start.copy()
            for name, slot in inputs:
                values[slot] = variables[name]
            for result, operation, slots in later:
                values[result] = operation(*[values[slot] for slot in slots])
            return values[self._result]

        return evaluate

    def _filled(self, variables: Mapping[str, Any]) -> list[Any]:
        values = list(self._start)
        for name, slot in self._names.items():
            values[slot] = np.asarray(variables[name], dtype=float)
        return values

    @staticmethod
    @np.errstate(all="ignore")  # the branch that `where` drops may be undefined
    def _run(steps: list[Step], values: list[Any], last_use: dict[int, int]) -> list[Any]:
        for result, operation, slots in steps:
            values[result] = operation(*[values[slot] for slot in slots])
            for slot in slots:
                if last_use.get(slot) == result:
                    values[slot] = None
        return values

    def _slot(self, key: Any, value: Any = None) -> int:
        if key not in self._slots:
            self._slots[key] = len(self._start)
            self._start.append(value)
        return self._slots[key]

    def _apply(self, operation: Callable[..., Any], *slots: int) -> int:
        is_new = (operation, slots) not in self._slots
        slot = self._slot((operation, slots))
        if is_new:
            self._steps.append((slot, operation, slots))
            if self._timed.intersection(slots):
                self._timed.add(slot)
        return slot

    def _add(self, node: ast.expr, operands: list[int]) -> int:
        """The slot of a node's value, from the slots of its operands."""
        match node:
            case ast.BinOp(op=operator):
                return self._apply(OPERATORS[type(operator)], *operands)
            case ast.Constant(float() | int() as number):
                return self._slot(number, np.float64(number))
            case ast.Name(name):
                self._names[name] = slot = self._slot(name)
                if name == "t":
                    self._timed.add(slot)
                return slot
            case ast.UnaryOp(sign):
                return self._apply(OPERATORS[type(sign)], *operands)
            case ast.Tuple():
                return self._apply(_together, *operands)
            case ast.Call(ast.Name(name)):
                return self._apply(table_of(node) or FUNCTIONS[name], *operands)
            case ast.BoolOp(connective):
                return self._joined(connective, operands)
            case ast.Compare(_, operators):
                pairs = zip(operators, operands, operands[1:], strict=False)
                return self._joined(
                    ast.And(), [self._apply(OPERATORS[type(op)], a, b) for op, a, b in pairs]
                )
        raise AssertionError(f"unchecked node {node}")

    def _joined(self, operator: ast.boolop, slots: list[int]) -> int:
        truth = reduce(lambda a, b: self._apply(OPERATORS[type(operator)], a, b), slots)
        return self._apply(np.multiply, self._slot(1.0, np.float64(1)), truth)
