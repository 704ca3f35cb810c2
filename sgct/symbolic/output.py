"""The outputs of a study: the numbers that it asks of the solution, one object for each.

Outputs are the keys of all tables of values and estimates, and each is equal only to itself.
Those that share a name differ only in their place, and form one variable of the results.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from sgct.grids.terms import Term


@dataclass(frozen=True)
class PartialDerivative:
    """A derivative of one unknown in space. With all orders 0, it is the unknown itself."""

    orders: tuple[int, ...]  # in each direction
    unknown: str = "u"


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    """One number that is asked for, and its names in the results."""

    name: str  # "value", "integral", "u_xx", "std", "delta", …
    meaning: str  # a phrase for the descriptions of its variables
    dimension: str | None = None  # of the results, along which the outputs of this name lie
    time: float | None = None  # None is the end time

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
class FieldOutput(Output):
    """An output that sgct computes from the nodal values of each subgrid."""

    expression: PartialDerivative


@dataclass(frozen=True, eq=False, kw_only=True)
class PointOutput(FieldOutput):
    """An expression of the unknowns at one point."""

    point: tuple[float, ...]
    dimension: str | None = "probe"


@dataclass(frozen=True, eq=False, kw_only=True)
class IntegralOutput(FieldOutput):
    """The integral over the box of an expression of the unknowns, times a weight."""

    weight: Term = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SolverOutput(Output):
    """A number that each solve reports beside the solution, such as one delta of a basket."""

    number: int  # its place among those that the solve reports


@dataclass(frozen=True, eq=False, kw_only=True)
class DeviationOutput(Output):
    """The standard deviation of another output over the uncertain parameters."""

    of: FieldOutput


AnyOutput = TypeVar("AnyOutput", bound=Output)


def deviation_of(output: FieldOutput) -> DeviationOutput:
    """Return the output that is the standard deviation of this one."""
    return DeviationOutput(
        name=output.name_of("std"),
        meaning=f"standard deviation of {output.meaning}",
        dimension=output.dimension,
        time=output.time,
        of=output,
    )


def by_name(outputs: Iterable[AnyOutput]) -> dict[str, list[AnyOutput]]:
    """Group outputs by their names, keeping their order."""
    groups: dict[str, list[AnyOutput]] = {}
    for output in outputs:
        groups.setdefault(output.name, []).append(output)
    return groups
