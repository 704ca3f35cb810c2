"""All that sgct asks of Snakemake's internals. Where one is missing, only a convenience is lost."""

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sgct.config.read import RawConfig, merged, read_config
from sgct.pipeline.project import WORKFLOW

_MISSING = (AttributeError, ImportError, TypeError)


def setting(workflow: Any, path: str, default: Any = None) -> Any:
    """Get an attribute of the workflow by its dotted path, or `default` if Snakemake lacks it."""
    try:
        for name in path.split("."):
            workflow = getattr(workflow, name)
    except _MISSING:
        return default
    return workflow


def config_files(workflow: Any) -> list[Path]:
    """List the files of `configfile:` lines, and then those of the command line."""
    given = list(map(Path, workflow.config_settings.configfiles))
    named = list(map(Path, setting(workflow, "configfiles", [])))[len(given) :]
    if given and setting(workflow, "config_settings.replace_workflow_config"):
        return given
    return [path for path in named if path.exists()] + given


def host_config(workflow: Any, config: dict[str, Any], default: str) -> RawConfig:
    """Read the workflow's config again, since Snakemake misreads numbers and forgets folders."""
    files, flags = config_files(workflow), dict(workflow.config_settings.config or {})
    loaded = _as_snakemake_loads(files, flags)
    if setting(workflow, "modifier.skip_configfile") and config != loaded:  # a module's own
        raw = read_config([], config)
        for path in files:
            if _contains(_as_snakemake_loads([path], {}), config.get("studies")):
                raw.folders = dict.fromkeys(config["studies"], path.absolute().parent)
        return raw
    edits = {} if loaded is None else _changes(config, loaded)
    raw = read_config(files, merged(flags, edits))
    # The default config serves only where no study has a problem, as under a few overrides.
    has_own = raw.folders or any(
        "problem" in study for study in dict(edits.get("studies") or {}).values()
    )
    found = [
        path for path in (Path(default), Path(str(workflow.basedir), default)) if path.exists()
    ]
    only_given = files == list(map(Path, workflow.config_settings.configfiles))
    if has_own or (files and (only_given or not found)):
        return raw
    return read_config([*(found[:1] or [Path(default)]), *files], merged(flags, edits))


def _as_snakemake_loads(files: list[Path], flags: dict[str, Any]) -> dict[str, Any] | None:
    with suppress(*_MISSING):
        from snakemake.common.configfile import load_configfile

        data: dict[str, Any] = {}
        for path in files:
            data = merged(data, load_configfile(str(path)) or {})
        return merged(data, flags)
    return None


def _changes(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of `new` that differ from `old`, which a Snakefile's own code has set."""
    found: dict[str, Any] = {}
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            found |= {key: inner} if (inner := _changes(value, old[key])) else {}
        elif key not in old or repr(value) != repr(old[key]):
            found[key] = value
    return found


def _contains(data: Any, part: Any) -> bool:
    parts = data.values() if isinstance(data, dict) else ()
    return bool(part) and (data == part or any(_contains(one, part) for one in parts))


def module_prefix(workflow: Any) -> str:
    """Return the prefix that Snakemake puts before the relative paths of a module's rules."""
    with suppress(*_MISSING):
        return str(workflow.modifier.path_modifier.replace_prefix("?", "output")).removesuffix("?")
    return ""


def join_handlers(workflow: Any, **own: Callable[[], None]) -> bool:
    """Run ours before the Snakefile's own, since a second `onstart:` would replace the first.

    The jobs need ours, so --no-hooks turns off only the Snakefile's. Returns whether ours will run.
    """
    handlers = {name: setting(workflow, f"_{name}") for name in own}
    if not all(handlers.values()):
        return False
    skips_theirs = setting(workflow, "execution_settings.no_hooks")
    if skips_theirs:
        workflow.execution_settings.no_hooks = False
    for name, theirs in handlers.items():

        def both(log: Any, ours: Any = own[name], theirs: Any = theirs) -> None:
            ours()
            if not skips_theirs:
                theirs(log)

        setattr(workflow, f"_{name}", both)
    return True


def force(workflow: Any, files: Iterable[Path]) -> None:
    """Have the jobs that make these files run, if the targets need them.

    The dates of the requests say the same, unless a file server has dated a result in the future.
    """
    with suppress(*_MISSING):
        workflow.dag.forcefiles.update(map(str, files))


def define_command(name: str, words: list[str]) -> None:
    """Define a command as a function that bash inherits, and leave `shell.prefix` to users."""
    os.environ[f"BASH_FUNC_{name}%%"] = f'() {{ exec {shlex.join(words)} "$@"; }}'


def lift_default_rate_limit(workflow: Any) -> None:
    """Turn off Snakemake's default limit on jobs per second in a local run.

    It is meant for clusters. On local jobs its timers only multiply and take up a core.
    """
    with suppress(*_MISSING):
        limit = workflow.scheduling_settings.max_jobs_per_timespan
        if workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
            workflow.scheduler.job_rate_limiter = None


def find_status_script(workflow: Any) -> None:
    """Make the path of a profile's status script absolute, since --directory would break it."""
    command = setting(workflow, "executor_settings.status_cmd")
    if isinstance(command, str) and command.endswith("status.sh") and not os.path.exists(command):
        for path in _status_scripts(workflow, command):
            if os.path.isfile(path):
                workflow.executor_settings.status_cmd = shlex.quote(str(path))
                return


def _status_scripts(workflow: Any, command: str) -> Iterator[Path]:
    for folder in (os.environ.get("PWD", ""), str(workflow.basedir)):
        yield Path(folder, command).absolute()
    if command.endswith("cluster-generic/status.sh"):
        yield WORKFLOW / "profiles/cluster-generic/status.sh"


def is_reading_snakefile(workflow: Any) -> bool:
    return setting(workflow, "dag", "unknown") is None


def is_deleting() -> bool:
    """Tell whether Snakemake was started to delete all output."""
    return "--delete-all-output" in sys.argv
