"""The base of the problem types whose equation is given in formulas."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sgct.errors import Mistake, refuse
from sgct.grids.arrays import Array
from sgct.problems.pde import SystemProblem
from sgct.readers.tables import inline_tables
from sgct.settings import setting
from sgct.symbolic.expression import is_free_name, parameter_values
from sgct.symbolic.reader import is_operator


@dataclass(frozen=True, kw_only=True)
class FormulaProblem(SystemProblem):
    """A problem with parameters and tables, which its formulas may use."""

    tables: dict[str, Any] = setting(
        "Named [data](equations.md#tables) that formulas call as functions: a CSV, .xlsx or netCDF "
        "file, or a mapping with `points` and `values`, or with `file` and `columns`. A mapping "
        "may add `interpolation`, `outside`, `time_unit`, `date_order` and `sheet`.",
        {},
    )

    def __post_init__(self) -> None:
        notes: list[str] = []
        object.__setattr__(self, "tables", inline_tables(self.tables, notes=notes))
        for note in notes:
            warnings.warn(note, stacklevel=3)
        refuse(self._table_name_mistakes())
        super().__post_init__()

    def _table_name_mistakes(self) -> Iterator[Mistake]:
        taken = [*getattr(self, "parameters", ()), "u"]
        for name in self.tables:
            if name in taken or not is_free_name(str(name)) or is_operator(name):
                yield f"tables.{name}", "is taken or reserved, or is not a name; choose another"

    @cached_property
    def numbers(self) -> dict[str, float]:
        return parameter_values(getattr(self, "parameters"), self.named_tables)  # noqa: B009

    @abstractmethod
    def key_of(self, role: str) -> str:
        """The config key behind a datum of the system, such as its "source"."""

    def exact_values(self, points: Array) -> Array | None:
        return self.exact_at(points, None, 0)
