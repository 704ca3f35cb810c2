"""Any system, by the method of lines."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from sgct.errors import SolveError
from sgct.estimate import constants
from sgct.estimate.error_model import ErrorModel, UnknownScale
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import node_counts
from sgct.grids.solved import Solved
from sgct.linalg.compiled_sizes import FEWEST_COMPILED_ENTRIES
from sgct.methods.algorithms import step_counts
from sgct.methods.cost import Cost
from sgct.methods.method import Method
from sgct.methods.time_direction import pilot_levels
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.features import features_of

# The tightest relative tolerance of a time step, by dimension. A stated `grid` gets that.
_TOLERANCES = (1e-11, 1e-11, 1e-10)
_TOLERANCE_AT_KINKS = 1e-8  # of a solution whose fronts or free boundaries cross the nodes
_SHARES_OF_ACCURACY = (1e-3, 1e-4, 1e-5)  # that it may be, since the combination amplifies it
_LOOSEST = 1e-5
_STIFF_ROUNDING = 1e-16  # times 2^(1.5 level): what rounding in the differences leaves of a step
_PILOT_TOLERANCES = (1e-4, 1e-6)  # for the sizes, and for a solve whose error is measured
_PILOT_TIMES = 8
_STEPS_BETWEEN_CUTS = 6
_DEEPEST_DECAY = 1e-6  # of an unknown's peak: down to this size, its error stays relative
_SMALLEST_SEED = 1e-60  # of an unknown's peak


class _Sizes(NamedTuple):
    """The maximum norm of each unknown, as (unknowns,)."""

    smallest: Array  # that still matters, to which the absolute tolerance is relative
    final: Array
    peak: Array


@dataclass(frozen=True, eq=False)
class General(Method[BoundModel]):
    """Finite volumes in space. Then adaptive steps in time, or a globalised Newton method.

    It assumes no structure, and so is the reference and the fallback of all other methods.
    """

    form = BoundModel
    gives_history = True
    late_imports = (
        "sgct.methods.algorithms.method_of_lines",
        "sgct.methods.algorithms.steady_state",
    )
    shortest_sampled = 2.0**-8

    def applies(self) -> bool:
        return not self.system.obstacles or self.system.obstacle_times is not None

    @property
    def title(self) -> str:
        if self.system.is_steady:
            return "finite volumes, and a damped Newton method with continuation in pseudo-time"
        stiff = "CVODE" if find_spec("sksundae") and not self.system.is_oscillatory else "Radau IIA"
        return f"the method of lines, by Dormand–Prince steps or where it is stiff by {stiff}"

    def solve(self, levels: Levels) -> Solved:
        system = self.system
        rounding = _STIFF_ROUNDING * 2 ** (1.5 * max(levels[: len(system.axes)]))
        times = system.output_times or (system.duration,)
        values, _ = self._solve(levels, self._sizes.smallest, max(self._tolerance, rounding), times)
        values = values if system.unknowns[1:] else values[:, 0]
        name = "damped newton" if system.is_steady else "method of lines"
        return Solved(values if system.output_times else values[0], name)

    def _solve(
        self,
        levels: Levels,
        sizes: Array,
        tolerance: float,
        times: tuple[float, ...],
        is_stiff: bool = False,
    ) -> tuple[Array, Array]:
        """Return (times, unknowns, *nodes), and the peak of each unknown, the hidden ones too."""
        from sgct.discretise.general.semidiscrete import GeneralSemidiscrete  # which load scipy
        from sgct.methods.algorithms.method_of_lines import Evolution
        from sgct.methods.algorithms.steady_state import steady_state

        if self.system.is_steady:
            values = steady_state(self.system, levels, self._guessed_sizes(1))
            return values, _largest(values)[0]
        semidiscrete = GeneralSemidiscrete(self.system, levels, self._guessed_sizes(1))
        fewest = _STEPS_BETWEEN_CUTS if self._is_cut else 1
        evolution = Evolution(semidiscrete, sizes, tolerance, self._longest_step, fewest)
        return evolution.run(self.time_breaks, times, is_stiff), evolution.peaks

    @cached_property
    def time_breaks(self) -> tuple[float, ...]:
        return self.breaks_with(self.system.obstacle_times or ())

    @property
    def _is_cut(self) -> bool:
        """Whether the breaks alone keep the steps from passing over a pulse."""
        return bool(self._narrow_stops and features_of(self.system).time_stops[1])

    @cached_property
    def _longest_step(self) -> float:
        if self._is_cut:
            return np.inf
        system = self.system
        return step_counts.longest_adaptive_step(system.terms_in_time, system.axes, system.duration)

    @property
    def _tolerance(self) -> float:
        system, kind = self.system, min(len(self.system.axes), len(_TOLERANCES)) - 1
        tightest = _TOLERANCES[-1 if system.has_layers else kind]
        if (system.has_layers and system.starts_rough) or system.has_free_boundaries:
            tightest = _TOLERANCE_AT_KINKS
        return max(tightest, min(_SHARES_OF_ACCURACY[kind] * system.accuracy, _LOOSEST))

    @cached_property
    def _data_sizes(self) -> Array:
        """The size of each unknown's data, which may be 0."""
        system, sampled = self.system, self.system.classifier.values
        sizes = np.array(
            [np.nan_to_num(abs(sampled(tree)), posinf=0).max() for tree in system.initial]
        )
        for face, conditions in system.faces.items():
            for n, data in (conditions.values | conditions.inflow).items():
                sizes[n] = max(sizes[n], np.nan_to_num(abs(sampled(data, face))).max())
        return sizes

    def _guessed_sizes(self, share: float) -> Array:
        """Give each unknown without data this share of the largest size."""
        sizes = self._data_sizes
        return np.where(sizes > 0, sizes, share * (sizes.max() or 1.0))

    @cached_property
    def _pilot_times(self) -> tuple[float, ...]:
        end, asked = self.system.duration, self.system.output_times
        return tuple(
            sorted({*np.linspace(0, end, _PILOT_TIMES + 1)[1:].tolist(), *filter(None, asked)})
        )

    @cached_property
    def _sizes(self) -> _Sizes:
        """The sizes of the unknowns, from a loose solve on a small grid."""
        levels, count = pilot_levels(len(self.system.axes)), len(self.system.unknowns)
        guess = self._guessed_sizes(_DEEPEST_DECAY)
        if not self.system.duration and count == 1:
            return _Sizes(guess, guess, guess)
        try:
            values, peaks = self._solve(levels, guess, _PILOT_TOLERANCES[0], self._pilot_times)
        except SolveError:
            return _Sizes(guess, guess, guess)
        norms = np.vstack([self._data_sizes[:count], _largest(values)])
        peaks[:count] = norms[1:].max(axis=0)
        peaks = np.where(peaks > 0, peaks, peaks.max() or guess)
        final = np.maximum(np.concatenate([norms[-1], peaks[count:]]), _DEEPEST_DECAY * peaks)
        # An error in a small seed grows with it, so the steps must resolve what will grow later.
        later = np.maximum.accumulate(norms[::-1])[::-1]
        seeds = np.where((norms > 0) & (later > _DEEPEST_DECAY * peaks[:count]), norms, np.inf).min(
            axis=0
        )
        smallest = np.minimum(final, np.concatenate([seeds, peaks[count:]]))
        return _Sizes(np.maximum(smallest, _SMALLEST_SEED * peaks), final, peaks)

    def cost(self, levels: Array) -> Cost:
        system, size = self.system, len(self.system.axes)
        cells, count = node_counts(system.axes, levels) - 1, len(system.equations.names)
        nodes = (cells + 1).prod(axis=1)
        effort = (1 + size) * (5 if system.has_layers else 2 if system.upwinded else 1)
        band = count * nodes / (cells.max(axis=1) + 1)
        if system.is_steady:
            seconds = 0.03 + count * nodes * effort * 2e-6 * (1 + band / 30)
            return Cost.of(nodes, count * (400 * effort + 30 * np.minimum(band, 600)), seconds)
        turns = system.duration * cells @ system.frequencies
        if system.is_dispersive or not system.is_oscillatory:  # implicit steps then take over
            turns = np.minimum(turns, 200)
        crossings = cells.max(axis=1) * 30 * system.has_free_boundaries
        evaluations = (
            1500
            + (30 if system.has_layers else 12) * turns
            + crossings
            + 30 * (len(self.time_breaks) + system.duration / self._longest_step)
        )
        seconds = 0.01 + evaluations * effort * (1e-5 + 1e-8 * count * nodes)
        cost = Cost.of(nodes, count * (600 + 250 * effort), seconds)
        return cost.with_compiler((count * nodes >= FEWEST_COMPILED_ENTRIES) & (size > 1))

    def rough_error_model(self) -> ErrorModel:
        from sgct.discretise.general.error_analysis import general_error_model

        return general_error_model(self.system)

    def error_model(self) -> ErrorModel:
        model, count = self.rough_error_model(), len(self.system.unknowns)
        _, final, peaks = (sizes[:count] for sizes in self._sizes)
        relative = constants.STEP_ERROR * self._tolerance if self.system.duration else 0.0
        least = np.maximum(final, self._measured_errors() / relative) if relative else 0 * final
        asked = peaks if self.system.output_times else final
        shares = np.minimum(constants.PILOT_SIZE_MARGIN * asked / asked.max(), 1)
        scales = tuple(map(UnknownScale, shares.tolist(), least.tolist()))
        if self.system.is_steady:
            model, relative = replace(model, step_name="iterations"), constants.NEWTON_ERROR
        return replace(model, step_error=relative, unknown_scales=scales)

    def _measured_errors(self) -> Array:
        """Scale the error of a loose pilot solve down to the tolerance."""
        system, loose = self.system, max(_PILOT_TOLERANCES[1], self._tolerance)
        levels, times = pilot_levels(len(system.axes)), system.output_times or (system.duration,)
        try:
            rough = self._solve(
                levels, self._sizes.smallest, loose, times, not system.is_oscillatory
            )[0]
            errors = _largest(
                rough - self._solve(levels, self._sizes.smallest, loose / 100, times)[0]
            ).max(axis=0)
        except SolveError:
            return np.zeros(len(system.unknowns))
        return np.asarray(
            constants.SAFETY * errors * (self._tolerance / loose) ** constants.STEP_ERROR_POWER
        )


def _largest(values: Array) -> Array:
    """Reduce (times, unknowns, *nodes) to the maximum norms, as (times, unknowns)."""
    return np.asarray(abs(values).reshape(*values.shape[:2], -1).max(axis=2))
