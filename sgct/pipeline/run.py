"""One run of Snakemake: load its config, and look after its start and its end."""

import logging
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from snakemake.logging import logger

from sgct.config.read import read_config
from sgct.config.validate import results_dir, validate
from sgct.errors import InputError, SgctError
from sgct.pipeline import host, launch
from sgct.pipeline.current import ResultStatus
from sgct.pipeline.files import JobFiles, PlannedFiles
from sgct.pipeline.locks import Locks, hold_results
from sgct.pipeline.progress import RoundReporter, WorkMeter, thin_out
from sgct.pipeline.project import DEFAULT_CONFIG
from sgct.pipeline.rule_files import RuleFiles
from sgct.pipeline.server import start_server
from sgct.pipeline.study_requests import REPORT
from sgct.plan.layout import result_files
from sgct.plan.plan import Plan

_LAUNCH = [sys.executable, "-I", "-S", launch.__file__]
_FEW_JOBS = 12
_MOST_ANSWERS = 12


def _stop(message: str) -> NoReturn:
    """Exit with a message. Snakemake would print a traceback for any other exception."""
    print(message, file=sys.stderr)
    sys.exit(1)


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _stop(f"The config has mistakes, so nothing was run:\n{error}")
    except (SgctError, OSError) as error:
        _stop(f"Cannot prepare the run: {error}")


class Run:
    """The state of one run, which the Snakefile creates and the rule files consult."""

    _files: JobFiles
    _planned: PlannedFiles  # the same, in the main process

    def __init__(self, workflow: Any, config: dict[str, Any], default_config: str) -> None:
        self.workflow, self._is_attached = workflow, False
        self._config_files = host.config_files(workflow)
        os.environ.pop(launch.SOCKET_VARIABLE, None)
        # A rule's own text stays the same, so moving Python reruns nothing.
        host.define_command("sgct_job", _LAUNCH)
        prefix = host.module_prefix(workflow)
        with _explaining():
            self._raw = host.host_config(workflow, config, default_config)
            if prefix and (results := results_dir(self._raw.data)).parts[:1] != ("..",):
                self._raw.data["results_dir"] = str(prefix / results)
            if workflow.is_main_process:
                self.plan = Plan.quickly(self._raw)
                self._status = ResultStatus(self.plan)
                self._files = self._planned = PlannedFiles(self.plan, self._status)
                self._planned.write_requests()
                for note in self.plan.notes():
                    logger.warning(note)
                self._locks = Locks()
            else:
                self._files = JobFiles(results_dir(self._raw.data))
        self.files = RuleFiles(self._files.results, self._attached, prefix)

    @property
    def wildcards(self) -> dict[str, str]:
        """The wildcard constraints for each of sgct's rules. Global ones would bind users' too."""
        return {
            "study": "|".join(map(re.escape, self._raw.data["studies"])),
            "problem": r"\w+-[0-9a-f]+",
            "round": r"\d+",
            **dict.fromkeys(("case", "refinement", "pack", "pool"), r"[0-9a-f]+"),
        }

    def _attached(self) -> JobFiles:
        """Attach to Snakemake when it first asks for jobs, by when all the Snakefile has run."""
        if self._is_attached or not self.workflow.is_main_process:
            return self._files
        if host.is_reading_snakefile(self.workflow):  # it may yet replace our handlers
            return self._files
        self._is_attached = True
        with _explaining():
            late = [
                path for path in host.config_files(self.workflow) if path not in self._config_files
            ]
            if "studies" in read_config(late).data:
                raise SgctError("put the `configfile:` line above the one that includes sgct")
            if host.setting(self.workflow, "dag_settings.forceall") and not host.is_deleting():
                self.plan = Plan(validate(self._raw), afresh=True)
                self._files = self._planned = PlannedFiles(self.plan, self._status, is_forced=True)
        host.force(self.workflow, self._status.outdated_files())
        handlers = {"onstart": self.start, "onsuccess": self.succeed, "onerror": self.fail}
        is_dry_run = host.setting(self.workflow, "output_settings.dryrun")
        if not host.join_handlers(self.workflow, **handlers) and not is_dry_run:
            with _explaining():
                self._planned.begin()  # no later call will come
        self._locks.release_database(host.setting(self.workflow, "persistence"))
        return self._files

    def start(self) -> None:
        """Prepare for the jobs. Snakemake calls this with the lock held, and not in a dry run."""
        logging.raiseExceptions = False  # on a full disk, each lost line would print a traceback
        self._locks.claim()
        if host.setting(self.workflow, "touch"):
            return
        with _explaining():
            hold_results(self.plan.results, alone=False)
            self._planned.begin()
        reporter = RoundReporter(self.plan, logger.info)
        self._planned.on_round, self._planned.on_shared_round = reporter, reporter.shared
        WorkMeter(self.plan, logger.info).start()
        host.lift_default_rate_limit(self.workflow)
        host.find_status_script(self.workflow)
        problems = {case.study.name: case.case.problem for case in self.plan}  # one of each study
        start_server(sorted({name for one in problems.values() for name in one.modules()}))
        flags = ("output_settings.verbose", "output_settings.printshellcmds")
        jobs = host.setting(self.workflow, "dag.__len__", lambda: 0)()
        many = jobs > _FEW_JOBS or any(case.adaptive for case in self.plan)
        if many and not any(host.setting(self.workflow, flag) for flag in flags):
            thin_out(logger)

    def succeed(self) -> None:
        """Print the answers that are current."""
        current = [
            name for name in self.plan.metadata if self._status.is_current(("summary", name))
        ]
        answers = {name: self._lines(name, "answers.txt") for name in current}
        is_short = sum(map(len, answers.values())) <= _MOST_ANSWERS
        for name, lines in answers.items():
            if not is_short and len(lines) > 1:
                lines = [f"{lines[0]}, and more in answers.csv"]
            if lines and (is_short or not self._lines(name, "cautions.txt")):
                logger.info("\n".join(f"{name}: {line}" for line in lines))
            self._repeat_cautions(name)
        source = os.path.relpath(self._raw.source or DEFAULT_CONFIG)
        show = shlex.join(["sgct", "show", *[source] * (source != DEFAULT_CONFIG)])
        if self._status.is_current(REPORT):
            logger.info(f"Open {self.plan.results / 'report.html'}, or run `{show}`.")
        elif current:
            logger.info(f"For more, run `{show}`.")
        for name in self.plan.metadata:
            if name not in current and (self.plan.results / name / "answers.csv").exists():
                logger.warning(f"Warning: {name}: answers.csv and the summary are out of date.")

    def _lines(self, study: str, name: str) -> list[str]:
        path = self.plan.results / study / name
        return path.read_text(encoding="utf-8").splitlines() if path.exists() else []

    def _repeat_cautions(self, study: str) -> None:
        if lines := self._lines(study, "cautions.txt"):
            logger.warning(f"Warning: {study}: {' '.join(lines)}")

    def fail(self) -> None:
        """Delete the old answers that this run has failed to replace."""
        if not self._planned.has_begun:
            return
        for name in self._planned.summarised:
            self._status.remove_old_answers(name)
        if host.setting(self.workflow, "execution_settings.keep_going"):
            self._summarise_finished_cases()

    def _summarise_finished_cases(self) -> None:
        for name, metadata in self.plan.metadata.items():
            folder = self.plan.results / name
            done = [
                file is not None
                for file in result_files(folder, metadata.keys, name in self.plan.packs)
            ]
            if any(done) and not all(done):
                request = str(self._files.request("summary", {"study": name}))
                job = [*_LAUNCH, str(folder / "logs/summary.log"), "summarise", request, "partial"]
                if subprocess.run(job).returncode == 0:
                    self._repeat_cautions(name)
