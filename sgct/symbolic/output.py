"""The outputs of a study: the numbers that it asks of the solution, one object for each.

Outputs are the keys of all tables of values and estimates, and each is equal only to itself.
Those that share a name differ only in their `index`, and form one variable of the results.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from sgct.grids.arrays import Array
from sgct.grids.terms import Term
from sgct.symbolic.output_formula import Integrand, PartialDerivative
from sgct.symbolic.structure import Tree


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    """One number that is asked for, and its names in the results."""

    name: str  # "value", "integral", "u_xx", "std", "delta", …
    meaning: str  # a phrase for the descriptions of its variables
    index: Mapping[str, int] = field(default_factory=dict)  # on "time", "unknown", "probe", …
    time: float | None = None  # None is the end time
    is_asked: bool = True  # whether the tolerance holds for it

    @property
    def history(self) -> Hashable:
        """A key that it shares with the same output at other times."""
        return self.name, *(item for item in self.index.items() if item[0] != "time")

    @property
    def is_primary(self) -> bool:
        """Whether results also hold its plain combination, and its spread if there is one."""
        return self.name in ("value", "integral")

    @property
    def best_name(self) -> str:
        """The name of the variable that holds its most accurate value."""
        return f"best_{self.name}" if self.is_primary else self.name

    def name_of(self, aspect: str) -> str:
        """Name the variable that holds its "error_bar", its "std" or a like aspect."""
        return aspect if self.name == "value" else f"{self.name}_{aspect}"


@dataclass(frozen=True, eq=False, kw_only=True)
class SolutionOutput(Output):
    """An output that sgct computes from the nodal values of each subgrid."""

    expression: PartialDerivative


@dataclass(frozen=True, eq=False, kw_only=True)
class PointOutput(SolutionOutput):
    """An unknown, or one of its derivatives, at one point."""

    point: tuple[float, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredOutput(PointOutput):
    """A number that each solve keeps as a further, constant unknown, such as an eigenvalue."""


@dataclass(frozen=True, eq=False, kw_only=True)
class IntegralOutput(SolutionOutput):
    """The integral over the box of an unknown times a weight, or else of an `integrand`."""

    weight: Term = 1.0
    integrand: Integrand | None = None
    point: tuple[float, ...] = ()  # for the coordinates that its integrand's reduction leaves


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldOutput(SolutionOutput):
    """One unknown on a user's mesh. Its size and its error are those of the maximum norm."""

    mesh: tuple[Array, ...]  # the positions in each direction


@dataclass(frozen=True, eq=False, kw_only=True)
class FormulaOutput(Output):
    """A formula of other outputs, its `arguments`, such as -k*u_x or sqrt(integral(u^2))."""

    formula: Tree
    arguments: Mapping[str, SolutionOutput]  # by their names in the formula
    constants: Mapping[str, float]  # the time, and the coordinates of a probe


Subject = SolutionOutput | FormulaOutput  # an output that sgct itself takes from the solution


@dataclass(frozen=True, eq=False, kw_only=True)
class SolverOutput(Output):
    """A number that each solve reports beside the solution, such as one delta of a basket."""

    number: int  # its place among those that the solve reports


@dataclass(frozen=True, eq=False, kw_only=True)
class DeviationOutput(Output):
    """The standard deviation of another output over the uncertain parameters."""

    of: Subject


AnyOutput = TypeVar("AnyOutput", bound=Output)


def unknowns_of(output: Subject) -> set[int]:
    """Return the numbers of the unknowns that an output holds."""
    if isinstance(output, FormulaOutput):
        return set().union(*map(unknowns_of, output.arguments.values()))
    if isinstance(output, StoredOutput):
        return set()
    if isinstance(output, IntegralOutput) and output.integrand:
        return {one.unknown for one in output.integrand.derivatives.values()}
    return {output.expression.unknown}


def deviation_of(output: Subject) -> DeviationOutput:
    """Return the output that is the standard deviation of this one."""
    return DeviationOutput(
        name=output.name_of("std"),
        meaning=f"standard deviation of {output.meaning}",
        index=output.index,
        time=output.time,
        is_asked=output.is_asked,
        of=output,
    )


def by_name(outputs: Iterable[AnyOutput]) -> dict[str, list[AnyOutput]]:
    """Group outputs by their names, keeping their order."""
    groups: dict[str, list[AnyOutput]] = {}
    for output in outputs:
        groups.setdefault(output.name, []).append(output)
    return groups
