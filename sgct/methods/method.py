"""What a way of solving a `System` must provide, to the solve jobs and to the planner."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from sgct.discretise.fourth_differences import survey
from sgct.discretise.semidiscrete import Semidiscrete
from sgct.errors import Mistake
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import node_counts
from sgct.grids.solved import Solved
from sgct.grids.terms import varies_in_time
from sgct.methods.algorithms.step_counts import time_breaks
from sgct.methods.cost import Cost, step_counts
from sgct.symbolic.expression import Expression
from sgct.symbolic.features import features_of
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.system import System

Form = TypeVar("Form", bound=System)
_DECAYED = 1e-6  # of its initial size: what is left of an unknown then need not be resolved


@dataclass(frozen=True)
class StepOptions:
    """What a study has fixed about its time steps. The default leaves everything to sgct."""

    theta: float | None = None  # selects the θ-scheme
    fixes_steps: bool = False  # whether each grid has one count of steps, which is not refined
    steps: Expression | None = None  # that count; None for the fewest that are stable
    space_time: bool = False  # whether the user's own index set has time as its last direction
    base_steps: int | None = None  # on time level 0, if they were found earlier
    least_pilot_levels: Levels = ()  # a coarser grid would not show the time error


@dataclass(frozen=True, eq=False)
class Method(ABC, Generic[Form]):
    """One way to solve a system on every grid of a study.

    All grids of a study use the same method, since the combination technique needs their errors
    to follow one expansion. A subclass gives `applies`, `solve` and `cost`, and overrides
    `error_model` if it has an error beyond that of the differences in space.
    """

    system: Form
    options: StepOptions = StepOptions()

    form: ClassVar[type] = ScalarForm  # of the systems that it takes
    gives_history: ClassVar[bool] = False  # whether it serves a system with output times
    # What its solves import only when they run. A process that forks many jobs loads these once.
    late_imports: ClassVar[tuple[str, ...]] = ()
    shortest_sampled: ClassVar[float] = 2.0**-12  # of the run: a shorter pulse gets its own steps

    @property
    def adds_time(self) -> bool:
        """Whether time becomes a further direction of the index set."""
        return False

    @abstractmethod
    def applies(self) -> bool:
        """Whether this method can solve the system, with these options."""

    @abstractmethod
    def solve(self, levels: Levels) -> Solved:
        """Solve on one grid. The values have the shape of its unknown nodes.

        If the system has output times, those are a further first axis.
        """

    @abstractmethod
    def cost(self, levels: Array) -> Cost:
        """Estimate the cost of the solves on (n, d) level vectors, without making any."""

    @property
    def title(self) -> str:
        """Its name for a user, which by default is the first sentence of its docstring."""
        sentence = re.split(r"\.\s", f"{type(self).__doc__ or type(self).__name__} ")[0]
        return " ".join(sentence.split()).rstrip(".")

    def error_model(self) -> ErrorModel:
        """What is known in advance of this method's error."""
        from sgct.discretise.error_analysis import error_in_space  # which no solve job needs

        return error_in_space(self.system)

    def rough_error_model(self) -> ErrorModel:
        """The error model without what long pilot solves add."""
        return self.error_model()

    def survey(self, levels: Levels, stack: Array) -> Array:
        """What one solve's (times, unknowns, *nodes) show of their own resolution, if anything."""
        if not (model := self.system.printed) or not stack.size:
            return np.empty(0)
        grid = self.system.grid(levels)
        pairs = zip(grid.nodes, grid.stored, strict=True)
        found = survey([x[part] for x, part in pairs], stack.reshape(-1, *stack.shape[2:]))
        found = found.reshape(*stack.shape[:2], -1)
        found[..., 1] += _DECAYED * model.start_sizes
        return found

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        """The number of time steps on one grid. `roughly` spares any pilot solve."""
        return 1

    def mistakes(self, levels: Array) -> Iterator[Mistake]:
        """What is known to fail on (n, d) level vectors, before any solve."""
        yield from ()

    def semidiscrete(self: "Method[ScalarForm]", levels: Levels) -> Semidiscrete:
        """The system with space discretised on one grid."""
        return Semidiscrete(self.system, levels)

    def node_counts(self, levels: Array) -> Array:
        """The number of nodes without Dirichlet data, for each of (n, d) level vectors."""
        return np.asarray(node_counts(self.system.axes, levels, stored=True).prod(axis=1))

    def rough_step_counts(self, levels: Array) -> Array:
        """About how many time steps each of (n, d) level vectors takes."""
        return step_counts(lambda row: self.steps(row, True), levels, len(self.system.axes))

    @cached_property
    def time_breaks(self: "Method[Any]") -> tuple[float, ...]:
        """The times that steps must hit: 0, jumps of the data, obstacle times, and the end."""
        return self.breaks_with(self.system.equation.obstacle_times or ())

    @cached_property
    def _narrow_stops(self) -> tuple[float, ...]:
        """The kinks and cuts of the data in time, if they have a pulse that steps could miss."""
        model = self.system.printed
        if not (model and any(map(varies_in_time, self.system.terms_in_time))):
            return ()
        stops = np.union1d(*features_of(model).time_stops)
        is_narrow = np.diff(stops).min(initial=np.inf) < self.shortest_sampled * model.duration
        return tuple(stops.tolist()) if is_narrow else ()

    def breaks_with(self, times: Sequence[float]) -> tuple[float, ...]:
        """Add times to the breaks of the data."""
        end = self.system.duration
        found, slack = time_breaks(self.system.terms_in_time, end), 1e-12 * end
        unseen = (t for t in self._narrow_stops if np.abs(np.subtract(found, t)).min() > slack)
        due = [time for time in (*times, *unseen) if 0 < time < end - slack]
        others = [time for time in found if all(abs(time - one) > slack for one in due)]
        return tuple(sorted({*due, *others})) if due else found
