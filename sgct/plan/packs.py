"""The cases of a large batched study share their jobs, their files and their rounds.

A pack's job takes each of its cases one round further, and combines those that are then finished.
It reads `<name>.todo.json`, and writes their results to `<name>.nc`, and to `<name>.json` which
cases are finished, the states of the others, and any errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sgct.plan import layout
from sgct.plan.case_plan import CasePlan
from sgct.plan.estimates import combine_resources, with_margin
from sgct.plan.fingerprint import digest
from sgct.plan.pool import job_seconds
from sgct.plan.store import Store

_MOST_CASES = 500
_CASE_SECONDS, _SOLVE_SECONDS = 0.03, 2e-4  # to combine one


@dataclass
class Pack:
    """One job: the subgrid files that it reads, its resources, and the cases that it advances."""

    inputs: list[str]
    needs: tuple[int, int]  # megabytes and minutes
    cases: list[dict[str, Any]] = field(default_factory=list)
    seconds: float = 0.0


class Packs:
    """The packs of one study. Without `cases` it can only find what is finished."""

    def __init__(
        self,
        folder: Path,
        keys: list[str],
        store: Store,
        cases: list[CasePlan] | None = None,
        afresh: bool = False,
    ) -> None:
        """With `afresh`, the packs that are on disk are ignored."""
        self.path, self.keys, self.store = folder / layout.PACKS, keys, store
        self._cases = {case.key: case for case in cases or ()}
        self.packs: dict[str, Pack] = {}
        self.pending: list[str] = []  # the packs of the round that is planned
        self.round_name = ""  # of that round
        self.rounds: dict[str, list[str]] = {}  # those of each round of this run, by its name
        self.finished: dict[str, str] = {}  # the pack of each case
        self.states: dict[str, tuple[int, dict[str, Any]]] = {}  # after so many rounds
        self._failed: set[str] = set()  # in this run
        self._unwritten: list[str] = []
        self._used_names = set() if afresh else set(layout.pack_names(self.path))
        for name, outcome in () if afresh else layout.pack_outcomes(self.path):
            self._take_in(name, outcome)

    def _take_in(self, name: str, outcome: dict[str, Any]) -> None:
        self.packs.setdefault(name, Pack(outcome["inputs"], tuple(outcome["needs"])))
        self.finished |= {key: name for key in outcome["finished"] if key not in self.finished}
        for key, (rounds, state) in outcome["states"].items():
            if rounds > self.states.get(key, (0, None))[0]:
                self.states[key] = rounds, state

    @property
    def is_finished(self) -> bool:
        """Whether every case has its results."""
        return all(key in self.finished for key in self.keys)

    @property
    def grows(self) -> bool:
        """Whether any case is refined in rounds."""
        return any(case.adaptive for case in self._cases.values())

    @property
    def round_file(self) -> Path:
        """The file that marks the planned round as run."""
        return self.path / f"{self.round_name}.round"

    def used(self) -> list[str]:
        """List the names of the packs that hold or will hold the study's results."""
        done = {self.finished[key] for key in self.keys if key in self.finished}
        return sorted({*done, *self.pending})

    def file(self, name: str) -> str:
        """Return the path of a pack's results."""
        return f"{self.path}/{name}.nc"

    def state_of(self, case: CasePlan) -> dict[str, Any] | None:
        """Return a case's state after its last round, if any has run."""
        return self.states.get(case.key, (0, None))[1]

    def close_round(self) -> None:
        """Read the outcomes of the round that has run, and plan the next."""
        for name in self.pending:
            outcome = layout.read_json(self.path / f"{name}.json")
            self._take_in(name, outcome)
            self._failed |= outcome["errors"].keys()
        self.plan_round()

    def plan_round(self) -> None:
        """Plan the solves of the unfinished cases, and group those cases into packs."""
        cases = [
            case
            for key, case in self._cases.items()
            if key not in self.finished and key not in self._failed
        ]
        self.pending = []
        if not cases:
            return
        study, seconds = cases[0].study, cases[0].batch_seconds or 0.0
        needs = {case.key: list(case.needs(self.state_of(case))) for case in cases}
        for case in cases:
            case.allow(needs[case.key], self.state_of(case))
        self.store.order_pooled(
            (n for some in needs.values() for n in some), seconds, study.resources
        )
        costs = {
            key: _CASE_SECONDS + sum(0.01 + _SOLVE_SECONDS * len(need.levels) for need in some)
            for key, some in needs.items()
        }
        for group in _grouped(cases, costs, job_seconds(sum(costs.values()), seconds)):
            inputs = self.store.files(need for case in group for need in needs[case.key])
            self._add(group, inputs, sum(costs[case.key] for case in group))
        self.round_name = digest(self.pending)
        while self.round_file.exists():  # from an earlier run, so it would close this round unrun
            self.round_name = digest(self.round_name)
        self.rounds[self.round_name] = self.pending

    def _add(self, group: list[CasePlan], inputs: list[str], seconds: float) -> None:
        entries = []
        for case in group:
            rounds, state = self.states.get(case.key, (0, None))
            entries.append({"key": case.key, "rounds": rounds, "state": state, **case.request()})
        name = digest([(entry["key"], entry["rounds"]) for entry in entries])
        while name in self._used_names:  # by a job in which these cases failed
            name = digest(name)
        largest = max(group, key=lambda case: len(case.levels_of(self.state_of(case))))
        state = self.state_of(largest)
        memory, minutes = combine_resources(largest.after(state)[0], largest.levels_of(state))
        needs = memory, minutes + with_margin(0, seconds)[1]
        self.packs[name] = Pack(inputs, needs, entries, seconds)
        self.pending.append(name)
        self._unwritten.append(name)

    def prepare(self) -> None:
        """Write what the jobs of the planned packs read."""
        while self._unwritten:
            pack = self.packs[name := self._unwritten.pop()]
            content = {"inputs": pack.inputs, "needs": pack.needs, "cases": pack.cases}
            layout.write_json(self.path / f"{name}{layout.TODO}", content)


def _grouped(
    cases: list[CasePlan], costs: dict[str, float], most: float
) -> Iterator[list[CasePlan]]:
    group: list[CasePlan] = []
    filled = 0.0
    for case in cases:
        if group and (filled + costs[case.key] > most or len(group) == _MOST_CASES):
            yield group
            group, filled = [], 0.0
        group.append(case)
        filled += costs[case.key]
    yield group
