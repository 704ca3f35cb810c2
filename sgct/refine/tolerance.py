"""Refine an index set in a few rounds, until the error bars meet a tolerance.

Each round estimates all outputs. It then stops, or starts again from a finer coarsest grid, or
adds the grids that promise most. How far a round goes, and when to give up, are heuristics.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from sgct.combine.answers import Answers, Estimates, subject_of
from sgct.combine.evaluator import SubgridValues, stacked
from sgct.combine.samples import Misfit, with_misfits
from sgct.config.grid_types import ToleranceGrid
from sgct.config.study import Case
from sgct.errors import SolveError
from sgct.estimate.blind_spots import beside_finest
from sgct.estimate.error_bar import Estimate
from sgct.estimate.fixed_errors import FAR_BOUNDARY, FixedBound
from sgct.estimate.outputs import SolvedGrids
from sgct.estimate.sampling import UNRESOLVED
from sgct.grids.arrays import Array, Block, Levels
from sgct.grids.families import scouting_set, useful_time_level
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.grids.sampling import FIRST_SAMPLED, TEST_LEVEL, sample_count
from sgct.refine import degrees
from sgct.refine.coarsest import above_failures, above_unresolved
from sgct.refine.growth import Growth
from sgct.refine.parameters import SampleGrowth, first_samples, refine_jointly, sampling_pays
from sgct.refine.state import RefinementState
from sgct.symbolic.output import Output

_MOST_RESTARTS = 4
_LAST_ROUND_TO_RESTART = 3  # for poor decay
_PATIENCE, _PATIENCE_WITH_NOISE = 4, 2  # rounds without a better bar
_BETTER = 0.7  # of the best earlier bar: what counts as a better one
_MOST_GROWTH = 6  # times the cost so far: what one round may cost
_LEAST_ROUND = 0.25  # seconds that a round may always cost
_SHARE_OF_BUDGET = 0.5  # of the seconds that are left: what a round may be expected to take
_FASTEST_PACE = 0.4  # small solves are often quicker than expected, which says little of large ones
_TINY_ROUND = 0.03  # of the cost so far: a round that the budget cuts to less is not run
_TINY_BUDGET = 0.2  # of the cost so far: with less left, it is the budget that ends the rounds
_SHARE_OF_FIXED = 0.25  # of a fixed error that exceeds the tolerance: what the grids may add
_TO_START_AGAIN = 1.5  # times the cost so far: what must be left of the budget for other pieces
_LAST_ROUND_OF_RULES = 2  # a round that the budget holds fewer times leaves no room for samples

_SPEND_MORE = "raise budget.seconds or budget.max_solves, or loosen the tolerance"
_NOISE = "rounding or the solver's noise limits the accuracy; loosen the tolerance"
_SINGULAR = "the solution is not smooth, so finer grids gain little; loosen the tolerance"
_NEAR_ZERO = "a value cannot be told from 0, so no relative tolerance suits it; add a tolerance"
_TOO_LARGE = "this problem needs full grids, and the next is too large; loosen the tolerance"


@dataclass
class ToleranceState(RefinementState):
    """The state of a study with a tolerance between two rounds."""

    magnitudes: list[float] = field(default_factory=list)  # the largest |u| on each solved grid
    surveys: list[Any] = field(default_factory=list)  # and how well spectral elements resolve u
    dropped: list[list[int]] = field(default_factory=list)  # solved, but no longer in the set
    excess: list[float] = field(default_factory=list)  # by round: the worst bar over its target
    restarts: int = 0
    expected_seconds: float = 0.0
    seconds: float = 0.0
    answer: list[float] = field(default_factory=list)  # the value and the bar of the worst output
    answer_name: str = ""  # which output that is, such as "u(centre) at t = 0.1"
    advice: str = ""  # what to do, if the tolerance is not met
    obstacle: str = ""  # which output is furthest from it, and why
    is_full: bool = False  # whether the grids are full ones
    has_best_pieces: bool = False  # pilot solves have found none to split
    is_out_of_time: bool = False  # the last round was cut short
    pace: float = 1.0  # of the last round: its seconds over those that were expected
    misfits: list[float] = field(default_factory=list)  # what the test samples add to each bar

    @property
    def full_advice(self) -> str:
        """The advice, after the output that needs it."""
        if not (self.advice and self.obstacle):
            return self.advice
        fault, _, cure = self.advice.partition("; ")
        return f"{self.obstacle}; {cure if fault in self.obstacle else self.advice}"

    def index_set(self) -> tuple[IndexSet, Array]:
        """Return the solved set, and where each of its rows is in the lists."""
        index_set, order = super().index_set()
        if self.is_full:
            return FullGrids(index_set.levels, np.arange(len(order))), order
        return index_set, order


class ToleranceRefiner:
    """Carries out one round.

    `cost` gives the expected seconds of each of (n, d) grids, and `field` a field output on them.
    """

    def __init__(
        self,
        case: Case,
        state: ToleranceState,
        answers: Answers,
        cost: Callable[[Array], Array],
        field: Callable[[int, Array, Block], Array],
    ) -> None:
        assert isinstance(case.grid, ToleranceGrid)
        self.case, self.grid, self.state = case, case.grid, state
        self.answers, self.cost, self.field = answers, cost, field
        state.is_full = self.grid.is_full
        # What the round has shown of spectral elements, if the budget allows a new start.
        self.converges_badly = self.is_hopeless = self.is_too_narrow = False
        self.tightening = 0.0

    def advance(self, values: SubgridValues, elapsed: Callable[[], float]) -> None:
        """Take in the pending grids' values, and choose the next grids or stop.

        `elapsed` gives the seconds that this round has taken so far.
        """
        state, self._elapsed = self.state, elapsed
        expected = float(self.cost(np.array(state.pending)).sum())
        state.expected_seconds += expected
        state.pace = elapsed() / expected if self.grid.seconds else 1.0
        failures = {row: text for row, text in values.failures.items() if not self._is_test(row)}
        self._absorb(values, failures)
        if not (failures and self._restart_above_failures(failures)):
            self._decide()
            self._doubt_untested_rules()
        if self.grid.seconds:  # a state without a time limit must not depend on the machine
            state.seconds += elapsed()

    def stop_for_lack_of_time(self) -> None:
        """End with the answer of the last round, since no pending grid was solved in time."""
        self.state.stop_reason, self.state.advice = "budget", _SPEND_MORE
        self._doubt_untested_rules()

    def _doubt_untested_rules(self) -> None:
        """A last round without the test of the Gauss rules has no finite bar."""
        state = self.state
        if state.stop_reason and self._test_row():
            state.misfits = [math.inf]
            state.stop_reason, state.advice = "budget", _SPEND_MORE
            state.answer[1] = math.inf

    def _absorb(self, values: SubgridValues, failures: dict[Levels, str]) -> None:
        state = self.state
        is_test = np.array(list(map(self._is_test, state.pending)))
        state.dropped += compress(state.pending, is_test)  # they never join the set
        pending = state.pending = list(compress(state.pending, ~is_test))
        stage = max(state.stages, default=-1) + 1
        rows = stacked(values.accurate, self.answers.measured)[~is_test]
        joined = state.absorb(rows, failures, stage)
        state.magnitudes += values.magnitudes[~is_test][joined].tolist()
        state.surveys += values.surveys[~is_test][joined].tolist()
        state.failed += map(list, failures)
        for row in np.flatnonzero(~joined):
            if tuple(pending[row]) not in failures:
                state.dropped.append(list(pending[row]))

    def _is_test(self, row: Sequence[int]) -> bool:
        return bool(self.grid.uncertain) and row[-self.grid.uncertain] == TEST_LEVEL

    def _is_sampled(self, row: Sequence[int]) -> bool:
        return bool(self.grid.uncertain) and row[-self.grid.uncertain] >= FIRST_SAMPLED

    def _decide(self) -> None:
        state, answers = self.state, self.answers
        index_set, order = state.index_set()
        values = dict(zip(answers.measured, np.array(state.values)[order].T, strict=True))
        magnitudes, surveys = np.array(state.magnitudes)[order], np.array(state.surveys)[order]
        grids = SolvedGrids(index_set.levels, magnitudes, state.is_full, surveys)
        found = answers.estimates(grids, values)
        fields = answers.field_estimates(grids, self.field)
        found |= {one: field.whole for one, field in fields.items()}
        misfits = self._misfits(grids, list(found))
        state.misfits = [one.bound for one in misfits.values()]
        found = with_misfits(found, {output: one.bound for output, one in misfits.items()})
        targets = answers.targets(found, self.grid.target, grids.magnitudes)
        excess = [
            0.0 if targets[k] == math.inf else one.bar / targets[k] for k, one in found.items()
        ]
        worst = list(found)[np.argmax(excess)]
        subject = subject_of(worst)
        state.answer = [found[subject].value, found[subject].bar]
        state.answer_name = _named(subject, self.case)
        state.excess.append(max(excess))
        if max(excess) <= 1:
            state.pending = self._missing_test(
                least_fits=_SHARE_OF_BUDGET if self.grid.seconds else 1
            )
            state.stop_reason = "" if state.pending else "tolerance"
        elif state.is_out_of_time or (self.grid.seconds and self._budget_left()[0] <= 0):
            state.stop_reason, state.advice = "budget", _SPEND_MORE
        elif state.is_full:
            self._refine_all_directions(found[worst], targets[worst])
        elif not self._restart_above_unresolved(
            index_set, values.get(subject, values[answers.measured[0]])
        ):
            self._grow(found, targets, worst)
            if misfits and self._sampling_pays(found, targets, misfits):
                state.stop_reason = state.advice = ""
                self._restart(np.array(first_samples(index_set.levels[0], self.grid.uncertain)[0]))
        state.obstacle = _obstacle(state.answer_name, found[worst]) if max(excess) > 1 else ""
        if max(excess) > 1 and state.levels and not state.is_out_of_time:
            self._judge_mesh(found[worst], targets[worst])

    def _judge_mesh(self, worst: Estimate, target: float) -> None:
        state, size = self.state, self.answers.problem.space_dimension
        level = max(max(row[:size]) for row in state.levels + state.pending * (not state.is_full))
        seconds, solves = self._budget_left()
        spent = state.expected_seconds
        if self.grid.seconds:  # the true time is known, and the expected one may be far off
            spent = state.seconds + self._elapsed()
            seconds = self.grid.seconds - spent
        if seconds < _TO_START_AGAIN * spent or solves < len(state.levels):
            return
        self.is_too_narrow = worst.parts.get(FAR_BOUNDARY, 0.0) > _SHARE_OF_FIXED * target
        is_ladder = state.is_full and self.answers.is_spectral
        self.tightening = degrees.needed_tightening(worst, target, is_ladder)
        if not self.answers.is_spectral:
            self.tightening *= "t" not in (one.name for one in self.answers.directions)
            return
        is_stuck = bool(state.stop_reason) and not self._stalls_in_a_parameter(worst)
        is_stuck &= not (worst.tail and worst.tail.is_noisy and math.isfinite(worst.bar))
        self.converges_badly = is_stuck or degrees.converges_badly(
            worst, target, level, size, state.is_full
        )
        self.is_hopeless = (is_stuck and math.isinf(worst.bar)) or degrees.is_hopeless(worst, level)

    def _misfits(self, grids: SolvedGrids, outputs: list[Output]) -> dict[Output, Misfit]:
        """Test the Gauss rules of uncertain parameters, if the test samples have been solved."""
        samples, coarsest = self.answers.samples, self.state.levels[0]
        if not samples or self._is_sampled(coarsest):
            return {}
        if samples.test_row(coarsest) not in self.state.dropped:
            return {}
        return dict(zip(outputs, samples.misfits(grids, outputs), strict=True))

    def _test_row(self) -> list[int]:
        """Return the row of the test samples if it is still needed, and else nothing."""
        samples, coarsest = self.answers.samples, self.state.levels[0]
        if not samples or self._is_sampled(coarsest):
            return []
        return [] if (row := samples.test_row(coarsest)) in self.state.dropped else row

    def _missing_test(self, least_fits: float = 2) -> list[list[int]]:
        """List the row of the test samples, if it is still needed and the budget has room."""
        row = self._test_row()
        has_room = row and not self.state.is_out_of_time and self._fits([row]) >= least_fits
        if has_room and self._budget_left()[1] >= self.grid.solve_counts(np.array([row])).item():
            return [row]
        return []

    def _fits(self, rows: list[list[int]]) -> float:
        """Return how many times the rest of the budget could pay for these rows."""
        (seconds, solves), levels = self._budget_left(), np.array(rows)
        counts = self.grid.solve_counts(levels)
        return float(min(seconds / self.cost(levels).sum(), solves / counts.sum()))

    def _sampling_pays(
        self, found: Estimates, targets: dict[Output, float], misfits: dict[Output, Misfit]
    ) -> bool:
        """Tell whether samples should replace Gauss rules that do not resolve some output."""
        state, parameters = self.state, self.grid.uncertain
        levels = np.array(state.levels)
        rows = first_samples(levels[0], parameters)
        # The rules have had their turn if their next round would take most of the budget.
        is_last = not state.pending or self._fits(state.pending) < _LAST_ROUND_OF_RULES
        failing = [
            output
            for output, one in found.items()
            if misfits[output].bound > targets[output] / 2
            or ((is_last or misfits[output].bound) and self._stalls_in_a_parameter(one))
        ]
        if not failing or self._fits(rows) < 1:
            return False
        nodes = self.grid.solve_counts(levels[(levels == levels[0])[:, :-parameters].all(axis=1)])
        return sampling_pays(
            max(misfits[output].spread / targets[output] for output in failing),
            max(found[output].bar / targets[output] for output in failing),
            nodes.sum(),
            self._fits(rows[:1]) * sample_count(FIRST_SAMPLED, parameters),
            parameters,
            is_last,
        )

    def _stalls_in_a_parameter(self, found: Estimate) -> bool:
        stalled = found.tail.stalled if found.tail and not self.state.is_full else []
        return any(self.answers.directions[k].is_parameter for k in stalled)

    def _restart_above_failures(self, failures: dict[Levels, str]) -> bool:
        """Restart if coarse grids failed. Other failures end the study, or are left out."""
        state, failed = self.state, np.array(list(failures))
        coarsest = np.min([*state.levels[:1], *failed], axis=0)
        if state.levels and self.case.fault_tolerant and tuple(coarsest.tolist()) not in failures:
            return False
        solved = np.reshape(state.levels + state.dropped, (-1, len(coarsest)))
        raised = above_failures(coarsest, failed, solved, self.answers.problem.space_dimension)
        if raised is None or state.restarts >= _MOST_RESTARTS:
            raise SolveError(next(reversed(failures.values())))
        self._restart(raised)
        return True

    def _restart_above_unresolved(self, index_set: IndexSet, values: Array) -> bool:
        """Restart if the coarsest levels resolve nothing, which is costly in many directions."""
        state, size = self.state, self.answers.problem.space_dimension
        is_late = state.restarts >= _MOST_RESTARTS or len(state.excess) > _LAST_ROUND_TO_RESTART
        if index_set.dimension <= 2 or is_late or self._is_sampled(state.levels[0]):
            return False
        if (raised := above_unresolved(index_set.levels, values, size)) is None:
            return False
        if self.grid.adds_time and raised[:size].min() > 0:
            raised[size] = max(raised[size], useful_time_level(raised[:size]))
        first_round = scouting_set(raised.tolist(), self.grid.uncertain).levels
        if self.grid.seconds and self.cost(first_round).sum() > self._budget_left()[0]:
            return False  # it would give up this bar, with no time for another
        self._restart(raised)
        return True

    def _restart(self, coarsest: Array) -> None:
        """Begin a new set at this grid. The solved grids above it are pending again."""
        state = self.state
        kept = {tuple(coarsest.tolist())}
        if self._is_sampled(coarsest.tolist()):
            kept.update(map(tuple, first_samples(coarsest, self.grid.uncertain)))
        elif not state.is_full:
            kept.update(scouting_set(coarsest.tolist(), self.grid.uncertain))
            kept.update(tuple(row) for row in state.levels if (row >= coarsest).all())
        known = set(map(tuple, state.levels + state.dropped))
        state.dropped = list(map(list, sorted(known - kept)))
        state.pending = list(map(list, sorted(kept)))
        for record in (
            state.levels,
            state.stages,
            state.values,
            state.magnitudes,
            state.surveys,
            state.excess,
        ):
            record.clear()
        state.restarts, state.misfits = state.restarts + 1, []

    def _budget_left(self) -> tuple[float, float]:
        """Return what the next round may take, in expected seconds and in solves."""
        state, grid = self.state, self.grid
        tried = np.array(state.levels + state.dropped + state.failed)
        solves = grid.max_solves - state.earlier_solves - grid.solve_counts(tried).sum()
        if grid.seconds is None:
            return grid.default_seconds - state.expected_seconds, solves
        spent = state.seconds + self._elapsed()
        pace = max(spent / state.expected_seconds, state.pace, _FASTEST_PACE)
        return _SHARE_OF_BUDGET * (grid.seconds - spent) / pace, solves

    def _refine_all_directions(self, worst: Estimate, target: float) -> None:
        state, (seconds, solves) = self.state, self._budget_left()
        finest, count = np.max(state.levels, axis=0), 1
        if self.answers.is_spectral:
            count = degrees.next_levels(worst, target, finest[0])
            if self._has_stalled(worst):
                state.stop_reason = "stalled"
                state.advice = self._why_stalled(worst, target, FixedBound())
                return
        finer = finest + 1 + np.arange(count)[:, None]
        costs = self.cost(finer).cumsum()
        state.pending = finer[(costs <= seconds) & (np.arange(count) < solves)].tolist()
        if state.failed or not state.pending:
            state.stop_reason, state.pending = "budget", []
            state.advice = _TOO_LARGE if math.isinf(costs[0]) else _SPEND_MORE

    def _grow(self, found: Estimates, targets: dict[Output, float], worst: Output) -> None:
        """Make those grids pending that the bars above their targets need, or stop if none help."""
        state, answers = self.state, self.answers
        (seconds, solves), test = self._budget_left(), self._missing_test()
        if test:
            seconds -= self.cost(np.array(test)).item()
            solves -= self.grid.solve_counts(np.array(test)).item()
        growth = Growth(
            state.levels, state.failed, self.cost, self.grid.solve_counts, seconds, solves
        )
        rooms = {
            output: _room(targets[output], answers.fixed_bound(output).total)
            for output, one in found.items()
            if one.bar > targets[output]
        }
        is_unresolved = found[worst].parts.get(UNRESOLVED, 0) > found[worst].bar / 2
        if is_unresolved or not self._has_stalled(found[worst]):
            self._choose(growth, found, rooms, worst)
            if not (growth.met_limit and growth.spent < _TINY_ROUND * state.expected_seconds):
                state.pending = list(map(list, sorted(growth.chosen)))
        state.pending += test
        if state.pending:
            return
        if (
            growth.met_limit
            or state.failed
            or growth.seconds < _TINY_BUDGET * state.expected_seconds
        ):
            state.stop_reason, state.advice = "budget", self._out_of_reach() or _SPEND_MORE
        else:
            state.stop_reason = "stalled"
            state.advice = self._why_stalled(
                found[worst], targets[worst], answers.fixed_bound(worst)
            )

    def _choose(
        self, growth: Growth, found: Estimates, rooms: dict[Output, float], worst: Output
    ) -> None:
        """Choose the next grids, so that the error of each output may fall into its room."""
        seconds = max(_LEAST_ROUND, _MOST_GROWTH * self.state.expected_seconds)
        levels = self.state.index_set()[0].levels
        size = levels.shape[1] - self.grid.uncertain
        if self._is_sampled(self.state.levels[0]):
            sampling = SampleGrowth(growth, levels, size)
            sampling.add_meshes(found, rooms, seconds)
            sampling.add_samples(found, rooms)
            return
        for output, room in rooms.items():
            growth.require(found[output].wanted)
            growth.aim(found[output], room)
        growth.extend(seconds)
        if frontier := found[worst].frontier:  # or the next bar would wait for these grids
            finest = np.max(list(growth.known), axis=0)
            growth.require(beside_finest(frontier.coarsest, finest, self.answers.directions))
        if any(found[one].parts.get(UNRESOLVED, 0) > found[one].bar / 2 for one in rooms):
            refine_jointly(growth, levels, size)

    def _has_stalled(self, worst: Estimate) -> bool:
        patience = _PATIENCE_WITH_NOISE if worst.tail and worst.tail.is_noisy else _PATIENCE
        earlier, recent = self.state.excess[:-patience], self.state.excess[-patience:]
        return math.isfinite(recent[-1]) and min(recent) > _BETTER * min(earlier, default=math.inf)

    def _why_stalled(self, worst: Estimate, target: float, fixed: FixedBound) -> str:
        if worst.reason:
            return worst.reason
        if fixed.total > target / 2:
            return fixed.reason
        if abs(worst.value) <= worst.bar and not self.grid.tolerance:
            return _NEAR_ZERO
        is_mesh = max(worst.parts, key=worst.parts.__getitem__).startswith("mesh")
        return _SINGULAR if is_mesh and self.answers.is_spectral else _NOISE

    def _out_of_reach(self) -> str:
        """Say why some uncertain parameter can have no finer rule, or give ""."""
        if not (ensemble := self.case.ensemble) or self._is_sampled(self.state.levels[0]):
            return ""
        finest = np.max(self.state.levels, axis=0)[-self.grid.uncertain :].tolist()
        reasons = (ensemble.obstacle(k, level + 1) for k, level in enumerate(finest))
        return next(filter(None, reasons), "")


def _named(output: Output, case: Case) -> str:
    """Name one number for a message, as in "mean flux(wall) at t = 0.1"."""
    unknown = case.problem.unknown_names[output.index.get("unknown", 0)]
    names = {"value": unknown, "integral": f"∫{unknown}", "field": f"the field's max |{unknown}|"}
    name = names.get(output.name, output.name)
    if "probe" in output.index:
        name += f"({list(case.probes)[output.index['probe']]})"
    if case.ensemble and output.name != "field":
        name = f"mean {name}"
    if output.time is not None and case.problem.has_modes:
        return f"{name} of mode {output.time:g}"
    return (
        name if output.time is None else f"{name} at t = {case.problem.elapsed(output.time):.10g}"
    )


def _obstacle(name: str, worst: Estimate) -> str:
    """Say what keeps an output from its tolerance."""
    if worst.reason:
        return f"{name} has no bar, since {worst.reason.partition(';')[0]}"
    return f"the bar of {name} is mostly from {max(worst.parts, key=worst.parts.__getitem__)}"


def _room(target: float, fixed: float) -> float:
    """Return what the grids may add to a bar. Where a fixed error fills it, that is little."""
    if fixed < target:
        return target - fixed
    return _SHARE_OF_FIXED * fixed if math.isfinite(fixed) else target
