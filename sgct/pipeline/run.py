"""One run of Snakemake: load its config, and look after its start and its end."""

import logging
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any, NoReturn

from snakemake.logging import logger

from sgct.config.read import read_config
from sgct.config.validate import results_dir
from sgct.errors import InputError, SgctError
from sgct.pipeline import launch
from sgct.pipeline.files import JobFiles, PlannedFiles, clear_invalid_results
from sgct.pipeline.locks import Locks
from sgct.pipeline.progress import RoundReporter, WorkMeter, thin_out
from sgct.pipeline.server import start_server
from sgct.pipeline.study_requests import write_requests
from sgct.plan.layout import result_files
from sgct.plan.plan import Plan

_LAUNCH = [sys.executable, "-I", "-S", launch.__file__]
_FEW_JOBS = 12
_MOST_ANSWERS = 12


def _stop(message: str) -> NoReturn:
    """Snakemake would print a traceback below an exception of any other kind."""
    print(message, file=sys.stderr)
    sys.exit(1)


class Run:
    """Snakemake's own `config` is not used: its loader misreads numbers, and merges in defaults."""

    def __init__(self, workflow: Any, default_config: str) -> None:
        self.workflow = workflow
        settings = workflow.config_settings
        beside_snakefile = Path(str(workflow.basedir), default_config)
        files = list(settings.configfiles) or [
            default_config if os.path.exists(default_config) else beside_snakefile
        ]
        os.environ.pop(launch.SOCKET_VARIABLE, None)
        try:
            raw = read_config(files, settings.config)
            if not workflow.is_main_process:
                self.files = JobFiles(results_dir(raw.data))
                return
            self.plan = Plan.quickly(raw)
            for note in self.plan.notes():
                logger.warning(note)
            dry_run = workflow.output_settings.dryrun
            self.files = PlannedFiles(self.plan, write_requests(self.plan), dry_run)
            if not dry_run:
                self.plan.prepare()
                clear_invalid_results(self.files)
            self._locks = Locks()
        except InputError as error:
            _stop(f"The config has mistakes, so nothing was run:\n{error}")
        except (SgctError, OSError) as error:
            _stop(f"Cannot prepare the run: {error}")

    @property
    def shell_prefix(self) -> str:
        """Defines `sgct_job`. A rule's own text stays the same, so moving Python reruns nothing."""
        definition = f'set -euo pipefail; sgct_job() {{ exec {shlex.join(_LAUNCH)} "$@"; }}; '
        return definition.replace("{", "{{").replace("}", "}}")

    def start(self) -> None:
        if not self.workflow.is_main_process:
            return
        logging.raiseExceptions = False  # on a full disk, each lost line would print a traceback
        self._locks.claim()
        if isinstance(self.files, PlannedFiles):
            reporter = RoundReporter(self.plan, logger.info)
            self.files.on_round, self.files.on_shared_round = reporter, reporter.shared
        WorkMeter(self.plan, logger.info).start()
        self._lift_default_rate_limit()
        start_server(sorted({type(case.case.problem).__module__ for case in self.plan}))
        output = self.workflow.output_settings
        many = len(self.workflow.dag) > _FEW_JOBS or any(case.adaptive for case in self.plan)
        if many and not (output.verbose or output.printshellcmds):
            thin_out(logger)

    def _lift_default_rate_limit(self) -> None:
        """It is meant for clusters. On local jobs its timers only multiply and take up a core."""
        limit = self.workflow.scheduling_settings.max_jobs_per_timespan
        if self.workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
            self.workflow.scheduler.job_rate_limiter = None

    def succeed(self) -> None:
        if self.workflow.is_main_process:
            answers = {name: self._lines(name, "answers.txt") for name in self.plan.briefs}
            is_short = sum(map(len, answers.values())) <= _MOST_ANSWERS
            for name, lines in answers.items():
                shown = (
                    lines
                    if is_short or len(lines) < 2
                    else [f"{lines[0]}, and more in answers.csv"]
                )
                said = [
                    f"{name}: {line}"
                    for line in shown
                    if is_short or not self._lines(name, "cautions.txt")
                ]
                if said:
                    logger.info("\n".join(said))
                self._repeat_cautions(name)
            logger.info(
                f"Results are in {self.plan.results}. Open report.html there, or run `sgct show`."
            )

    def _lines(self, study: str, name: str) -> list[str]:
        path = self.plan.results / study / name
        return path.read_text(encoding="utf-8").splitlines() if path.exists() else []

    def _repeat_cautions(self, study: str) -> None:
        if lines := self._lines(study, "cautions.txt"):
            logger.warning(f"Warning: {study}: {' '.join(lines)}")

    def fail(self) -> None:
        """With --keep-going, summarise the cases that did finish."""
        if not (self.workflow.is_main_process and self.workflow.execution_settings.keep_going):
            return
        for name, brief in self.plan.briefs.items():
            folder = self.plan.results / name
            done = [
                file is not None
                for file in result_files(folder, brief.keys, name in self.plan.packs)
            ]
            if any(done) and not all(done):
                request = str(self.files.request("summary", {"study": name}))
                job = [*_LAUNCH, str(folder / "logs/summary.log"), "summarise", request, "partial"]
                if subprocess.run(job).returncode == 0:
                    self._repeat_cautions(name)
