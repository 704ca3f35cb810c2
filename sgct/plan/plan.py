"""The files that a config needs, and the subgrids behind each case."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sgct.config.read import RawConfig, read_config
from sgct.config.study import Config, Study
from sgct.config.validate import results_dir, validate
from sgct.errors import InputError
from sgct.plan.case_plan import CasePlan
from sgct.plan.folder import Folder
from sgct.plan.limits import BATCH_HINT_JOBS, check_limits
from sgct.plan.metadata import MetadataCache, StudyMetadata
from sgct.plan.packs import Packs
from sgct.plan.store import Store
from sgct.problems.external.black_box import BlackBox

MOST_UNPACKED = 8  # cases of a batched study, up to which each has its own result files


class Plan:
    """All the studies of a config, with their cases and the files that those need."""

    def __init__(
        self,
        config: Config,
        settled: Mapping[str, tuple[StudyMetadata, Packs]] | None = None,
        afresh: bool = False,
    ) -> None:
        """Plan the studies of `config`, without changing any result.

        `settled` are the finished studies that `config` leaves out. With `afresh`, the plan ignores
        the rounds and packs on disk, which must be deleted before its jobs run.
        """
        check_limits(config)
        self.config, self.results = config, config.results_dir
        self.store = Store(self.results)
        self.cases = {study.name: self._cases(study) for study in config.studies}
        if afresh:
            self.store.ignored_rounds = {case.rounds_key for case in self}
        known = {name: metadata for name, (metadata, _) in (settled or {}).items()}
        self.packs = {name: packs for name, (_, packs) in (settled or {}).items()}
        for study in config.studies:
            keys = [case.key for case in self.cases[study.name]]
            known[study.name] = StudyMetadata.of(study, keys, config.notes[study.name])
            if study.batch and len(study.cases) > MOST_UNPACKED:
                folder = self.results / study.name
                cases = self.cases[study.name]
                self.packs[study.name] = Packs(folder, keys, self.store, cases, afresh)
        self.metadata = {name: known[name] for name in config.notes}
        # Where studies overlap, the one that asks for a file for each subgrid has its way.
        by_rank = sorted(self.unpacked, key=lambda one: (one.case.fault_tolerant, one.study.batch))
        self.files = {id(case): case.subgrid_files(case.last_state()) for case in by_rank}
        for packs in self.packs.values():
            packs.plan_round()

    @classmethod
    def load(
        cls,
        files: Sequence[str | Path],
        overrides: Mapping[str, Any] | None = None,
        encoding: str | None = None,
    ) -> "Plan":
        """Read, check and plan config files."""
        return cls(validate(read_config(files, overrides, encoding)))

    @classmethod
    def quickly(cls, raw: RawConfig) -> "Plan":
        """Plan a config without reading again the large studies that are finished."""
        settled, names = {}, raw.data.get("studies")
        results = Path()
        with suppress(InputError):
            results = results_dir(raw.data)
        cache = MetadataCache(raw, results)
        for metadata in filter(None, map(cache.recall, names if isinstance(names, dict) else ())):
            if (packs := Packs(results / metadata.name, metadata.keys, Store(results))).is_finished:
                settled[metadata.name] = metadata, packs
        plan = cls(
            validate(raw, {name: one.warnings for name, (one, _) in settled.items()}), settled
        )
        for study in plan.config.studies:
            # A user's solver has files of its own, which only reading the study checks.
            if study.name in plan.packs and not isinstance(study.cases[0].problem, BlackBox):
                with suppress(OSError):  # results that are read-only can still be shown
                    cache.keep(plan.metadata[study.name])
        return plan

    def __iter__(self) -> Iterator[CasePlan]:
        return (plan for plans in self.cases.values() for plan in plans)

    @property
    def unpacked(self) -> list[CasePlan]:
        """The cases that have jobs and files of their own."""
        return [case for case in self if case.study.name not in self.packs]

    @property
    def folders(self) -> dict[str, Folder]:
        """The problems' folders that the plan has met, by name."""
        return self.store.folders

    def _cases(self, study: Study) -> list[CasePlan]:
        seconds = self.config.batch_seconds if study.batch else None
        return [CasePlan(study, case, self.store, seconds) for case in study.cases]

    def files_of(self, name: str) -> list[str]:
        """List a study's subgrid files."""
        if packs := self.packs.get(name):
            lists = [packs.packs[pack].inputs for pack in packs.used()]
        else:
            lists = [self.files[id(case)] for case in self.cases[name]]
        return list(dict.fromkeys(file for files in lists for file in files))

    def prepare(self, studies: Iterable[str] = ()) -> None:
        """Write what the planned solve jobs read, and the jobs of these studies' packs."""
        self.store.prepare()
        for name in self.packs.keys() & set(studies):
            self.packs[name].prepare()

    def notes(self) -> Iterator[str]:
        """Yield the warnings and hints to show before a run."""
        yield from (f"Warning: {warning}." for warning in self.config.warnings)
        for study in self.config.studies:
            count, first = len(self.files_of(study.name)), study.cases[0]
            is_many = count > BATCH_HINT_JOBS or (first.ensemble and first.grid.grows)
            if is_many and not study.batch and not first.fault_tolerant:
                yield (
                    f"Hint: {study.name} has {count:,} solve jobs{' so far' * first.grid.grows}. "
                    "With `batch: true` it needs far fewer."
                )
        damaged = [file for folder in self.folders.values() for file in folder.damaged]
        for file in (*damaged, *self.store.pool.damaged):
            yield f"Warning: {file} is damaged. A run sets it aside and solves it again."
