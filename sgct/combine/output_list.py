"""The outputs that a study's keys ask of one problem."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sgct.grids.arrays import Array
from sgct.problems.problem import Problem
from sgct.symbolic import trees
from sgct.symbolic.output import (
    FieldOutput,
    FormulaOutput,
    IntegralOutput,
    Output,
    PointOutput,
    SolutionOutput,
    SolverOutput,
    StoredOutput,
)
from sgct.symbolic.output_formula import (
    Integrand,
    OutputFormula,
    PartialDerivative,
    asked_derivative,
)
from sgct.symbolic.reductions import MAXIMUM, MINIMUM

Index = dict[str, int]  # a position on each of some dimensions of the results
Times = Sequence[tuple[Index, float | None]]
_AT_THE_END: Times = (({}, None),)


@dataclass(frozen=True, eq=False)
class OutputList:
    """Turns the keys of a study into one `Output` for each time, unknown and probe."""

    problem: Problem
    probes: Array  # (m, d)
    integral: bool | str = False  # or the formula of its weight
    derivatives: Sequence[str] = ()
    times: Sequence[float] = ()
    formulas: Mapping[str, str] = field(default_factory=dict)  # the study's `outputs`
    mesh: Sequence[Sequence[float]] = ()  # of the field: the positions in each direction

    @cached_property
    def solution_outputs(self) -> list[SolutionOutput]:
        """The values at the probes, the derivatives there, and the integral, in this order."""
        times = self._times
        return [*self._values(times), *self._derivatives(), *self._integrals(times)]

    @cached_property
    def plain_outputs(self) -> list[SolutionOutput]:
        """The outputs whose plain combination is reported. They stay at the end time."""
        if self.times:
            return [*self._values(_AT_THE_END), *self._integrals(_AT_THE_END)]
        return [output for output in self.solution_outputs if output.is_primary]

    @cached_property
    def formula_outputs(self) -> list[FormulaOutput]:
        """The outputs that the study gives by name and formula."""
        return [
            output
            for name, text in self.formulas.items()
            for output in self._of_formula(name, text)
        ]

    @cached_property
    def arguments(self) -> list[SolutionOutput]:
        """The point values and integrals of which those are formulas."""
        found = (one for output in self.formula_outputs for one in output.arguments.values())
        return list(dict.fromkeys(found))

    @cached_property
    def field_outputs(self) -> list[FieldOutput]:
        """The field, for each time and unknown."""
        mesh = tuple(np.array(line, dtype=float) for line in self.mesh)
        return [
            FieldOutput(name="field", meaning="the field", mesh=mesh, **keys)
            for keys in (self._each_unknown(self._times) if mesh else ())
        ]

    @cached_property
    def solver_outputs(self) -> list[SolverOutput]:
        """The numbers that each solve reports beside the solution."""
        if not (about := self.problem.extras):
            return []
        stored = range(self.problem.leading_axes.get("time", 1))
        return [
            SolverOutput(
                name=about.name,
                meaning=about.meaning,
                index=index | {about.dimension: k},
                time=time,
                number=stored[self.problem.time_index(time)] * about.count + k,
            )
            for index, time in self._times
            for k in range(about.count)
        ]

    @property
    def outputs(self) -> list[Output]:
        """All single numbers that one solve gives."""
        return [
            *self.solution_outputs,
            *self.arguments,
            *self.formula_outputs,
            *self.solver_outputs,
        ]

    @cached_property
    def _times(self) -> Times:
        elapsed = map(self.problem.elapsed, self.times)
        return [({"time": k}, time) for k, time in enumerate(elapsed)] or _AT_THE_END

    @cached_property
    def _points(self) -> list[tuple[float, ...]]:
        return list(map(tuple, self.probes.tolist()))

    def _each_unknown(self, times: Times) -> Iterator[dict[str, Any]]:
        """Yield the index, the time and the expression of each unknown at each time."""
        count, orders = len(self.problem.unknown_names), (0,) * self.problem.space_dimension
        for index, time in times:
            for number in range(count):
                yield {
                    "index": index | ({"unknown": number} if count > 1 else {}),
                    "time": time,
                    "expression": PartialDerivative(orders, number),
                }

    def _at_probes(self, index: Index, **keys: Any) -> Iterator[PointOutput]:
        for k, point in enumerate(self._points):
            yield PointOutput(index=index | {"probe": k}, point=point, **keys)

    def _values(self, times: Times) -> Iterator[PointOutput]:
        for keys in self._each_unknown(times):
            keys["is_asked"] = not self.problem.has_modes  # whose eigenvalues are the answer
            yield from self._at_probes(name="value", meaning="u at the probe", **keys)

    def _derivatives(self) -> Iterator[PointOutput]:
        for name in dict.fromkeys(self.derivatives):
            derivative = asked_derivative(name, self.problem.unknown_names, self.problem.axes)
            for index, time in self._times:
                meaning = f"{name} at the probe"
                yield from self._at_probes(
                    index, name=name, meaning=meaning, time=time, expression=derivative
                )

    def _integrals(self, times: Times) -> Iterator[IntegralOutput]:
        if given := self.integral:
            weight = self.problem.term(given, "integral") if isinstance(given, str) else 1.0
            for keys in self._each_unknown(times):
                yield IntegralOutput(name="integral", meaning="the integral", weight=weight, **keys)

    def _of_formula(self, name: str, text: str) -> Iterator[FormulaOutput]:
        formula, axes = self.problem.output(text, f"outputs.{name}"), self.problem.axes
        u = PartialDerivative((0,) * len(axes))
        for index, time in _AT_THE_END if formula.is_timeless else self._times:
            shared: dict[str, Any] = {"name": name, "meaning": name, "time": time}
            whole: dict[str, SolutionOutput] = {}
            for k, point in enumerate(self._points[: None if formula.is_at_probes else 1]):
                arguments = self._arguments(formula, text, k, shared | {"point": point})
                whole = arguments = arguments | {
                    symbol: one
                    for symbol, one in whole.items()
                    if symbol in formula.integrals and not _free(formula.integrals[symbol])
                }
                constants = {a.name: a.beside_a_break(x) for a, x in zip(axes, point, strict=True)}
                yield FormulaOutput(
                    index=index | ({"probe": k} if formula.is_at_probes else {}),
                    formula=formula.tree,
                    arguments=arguments,
                    constants=constants | {"t": self.problem.time_of(time)},
                    **shared,
                )
            extremes = [
                one for one in formula.integrals.values() if _kind(one) in (MAXIMUM, MINIMUM)
            ]
            shared |= {
                "name": f"{name}_place",
                "meaning": f"the place of {name}",
                "is_asked": False,
            }
            for k in range(len(axes)) if len(extremes) == 1 else ():
                place = IntegralOutput(
                    expression=u, integrand=replace(extremes[0], place=k), **shared
                )
                yield FormulaOutput(
                    index=index | {"coordinate": k},
                    formula=trees.name("place"),
                    arguments={"place": place},
                    constants={},
                    **shared,
                )

    def _arguments(
        self, formula: OutputFormula, text: str, probe: int, keys: dict[str, Any]
    ) -> dict[str, SolutionOutput]:
        orders = (0,) * len(self.problem.axes)
        found: dict[str, SolutionOutput] = {
            symbol: IntegralOutput(expression=PartialDerivative(orders), integrand=one, **keys)
            for symbol, one in formula.integrals.items()
        }
        keys = keys | {"index": {"probe": probe}}
        for symbol, derivative in formula.derivatives.items():
            found[symbol] = PointOutput(expression=derivative, **keys)
        for symbol in formula.stored:
            slot = PartialDerivative(orders, self.problem.slot_of(text, symbol, probe))
            found[symbol] = StoredOutput(expression=slot, **keys)
        return found


def _free(integrand: Integrand) -> bool:
    return bool(integrand.reduction and integrand.reduction.free)


def _kind(integrand: Integrand) -> str:
    return integrand.reduction.kind if integrand.reduction else ""
