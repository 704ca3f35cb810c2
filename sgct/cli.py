"""The `sgct` command."""

import argparse
import os
import re
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import sgct
from sgct.errors import InputError, SgctError
from sgct.pipeline.project import DEFAULT_CONFIG, SNAKEFILE, WORKFLOW, init_project

if TYPE_CHECKING:
    from sgct.plan.plan import Plan


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sgct", description="PDEs by the sparse grid combination technique, with error bars."
    )
    parser.add_argument("--version", action="version", version=f"sgct {sgct.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, action in _COMMANDS.items():
        command = commands.add_parser(
            name, help=action.__doc__, description=action.__doc__, allow_abbrev=False
        )
        if name == "init":
            command.add_argument("folder", metavar="DIR", type=Path)
        elif name == "export":
            command.add_argument(
                "case",
                metavar="STUDY_DIR",
                type=Path,
                help="a study's folder, or a file in its cases/",
            )
            command.add_argument("output", metavar="FILE", type=Path)
        elif name != "schema":
            count = "*" if name == "prune" else "?"
            command.add_argument(
                "config", metavar="CONFIG", nargs=count, help=f"default: {DEFAULT_CONFIG}"
            )
            command.add_argument(
                "--encoding", help="of a config that is not Unicode, such as cp1251"
            )
        if name == "prune":
            command.add_argument(
                "--delete", action="store_true", help="delete the files that are listed"
            )
    return parser


def _named(config: str | None) -> str:
    if config is None and not os.path.exists(DEFAULT_CONFIG):
        raise SgctError(f"there is no {DEFAULT_CONFIG} here; name a config, or run `sgct init .`")
    return config or DEFAULT_CONFIG


def _load(config: str | None, encoding: str | None) -> "Plan":
    from sgct.plan.plan import Plan

    return Plan.load([_named(config)], encoding=encoding)


def _lock(configs: list[str | None], encoding: str | None) -> None:
    from sgct.config.read import read_config
    from sgct.config.validate import results_dir
    from sgct.pipeline.locks import hold_results

    raws = (read_config([_named(config)], encoding=encoding) for config in configs)
    for results in {results_dir(raw.data).resolve() for raw in raws}:
        hold_results(results, alone=True)


def init(options: argparse.Namespace) -> None:
    """Write a Snakefile and a starter config into a folder."""
    print("\n".join(f"Wrote {path}" for path in init_project(options.folder)))
    print(f"Next: cd {shlex.quote(str(options.folder))} && snakemake --cores 2")


def plan(options: argparse.Namespace) -> None:
    """Check a config, and print what its studies cost and how much is solved."""
    from sgct.plan.overview import overview

    loaded = _load(options.config, options.encoding)
    for note in loaded.notes():
        print(note, file=sys.stderr)
    print(overview(loaded))


def run(options: argparse.Namespace) -> None:
    """Run the workflow. Flags after CONFIG go to Snakemake."""
    from sgct.config.read import POINTER_KEY, read_config
    from sgct.pipeline.requests import request_path, write_request

    config, flags = Path(_named(options.config)).absolute(), options.flags
    read_config([config], encoding=options.encoding)
    if any(flag.startswith("--configfile") for flag in flags):
        raise SgctError("give the config as the first argument: sgct run CONFIG [flags]")
    content = {POINTER_KEY: str(config), "encoding": options.encoding}
    pointer = write_request(request_path(content).absolute(), content)
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        str(SNAKEFILE),
        "--configfile",
        pointer,
    ]
    command += ["--workflow-profile", str(WORKFLOW / "profiles/default")]
    is_stated = any(
        flag.startswith(("-c", "-j", "--cores", "--jobs", "--profile")) for flag in flags
    )
    if not (is_stated or _profile_sets_cores(os.environ.get("SNAKEMAKE_PROFILE"))):
        command += ["--cores", "all"]
    os.execv(sys.executable, command + flags)


def _profile_sets_cores(profile: str | None) -> bool:
    if not profile or profile == "none":
        return False
    if not (files := list(Path(profile).glob("*.yaml"))):
        return True  # one that Snakemake finds by its name
    return any(re.search(r"^\W*(cores|jobs)\b", file.read_text(), re.MULTILINE) for file in files)


def show(options: argparse.Namespace) -> None:
    """Print the answers and the convergence tables of the last run."""
    from sgct.config.read import read_config
    from sgct.config.validate import results_dir
    from sgct.pipeline.current import ResultStatus
    from sgct.pipeline.study_requests import REPORT
    from sgct.plan.plan import Plan
    from sgct.report.terminal import results_text

    raw = read_config([_named(options.config)], encoding=options.encoding)
    results = results_dir(raw.data)
    studies = list(raw.data.get("studies") or {})
    if not any((results / name / "summary.nc").exists() for name in studies):
        raise SgctError(f"{results} has no summary of these studies; run the workflow first")
    try:
        status = ResultStatus(Plan.quickly(raw))
    except InputError as error:  # the old answers are still worth showing
        print(f"The config has mistakes:\n{error}\n", file=sys.stderr)
        print(results_text(results, studies, outdated=studies))
        return
    outdated = [name for name in studies if not status.has_current_answers(name)]
    print(results_text(results, studies, outdated))
    if status.is_current(REPORT) and (report := results / "report.html").exists():
        print(f"\nOpen {report} for the figures.")


def prune(options: argparse.Namespace) -> None:
    """List the result files that none of the given configs uses."""
    from sgct.pipeline.tidy import delete, unused_files
    from sgct.plan.overview import format_bytes

    if options.delete:
        _lock(options.config or [None], options.encoding)
    files = unused_files([_load(config, options.encoding) for config in options.config or [None]])
    total = (
        f"{len(files):,} unused files, {format_bytes(sum(file.stat().st_size for file in files))}"
    )
    for file in files:
        print(os.path.relpath(file))
    if options.delete:
        delete(files)
    print(f"Deleted {total}." if options.delete else f"{total}. Only --delete deletes them.")


def retry(options: argparse.Namespace) -> None:
    """Make the next run try again the subgrids that fault-tolerant studies left out."""
    from sgct.pipeline.tidy import forget_failures

    _lock([options.config], options.encoding)
    count = forget_failures(_load(options.config, options.encoding))
    print(f"The next run will try {count} failed subgrid(s) again.")


def export(options: argparse.Namespace) -> None:
    """Write the index set of a finished case as a DisCoTec scheme file."""
    from sgct.cases.datasets import read_dataset
    from sgct.cases.pack_file import read_case
    from sgct.grids.discotec import write_entries
    from sgct.grids.index_set import merged_rows

    path = options.case
    if path.is_dir():
        names = read_dataset(path / "summary.nc")["case_file"].values.ravel()
        if len(names) > 1:
            raise SgctError(
                f"{path} has {len(names)} cases; give a file from `case_file` in summary.nc"
            )
        path /= str(names[0])
    case = read_case(path.parent, path.name)
    if "coefficient" not in case:
        raise SgctError(f"{path} is not a case file; give the study's folder")
    given = case["levels"][:, : case.attrs.get("given_directions")]
    levels, coefficients = merged_rows(given, case["coefficient"])
    # DisCoTec has no level 0. The grids above it are a combination of their own.
    kept = (levels > 0).all(axis=1)
    if not kept.any():
        raise SgctError("every grid has a level 0, which DisCoTec refuses; raise grid.max_level")
    write_entries(levels[kept], coefficients[kept], options.output)
    if coefficients[~kept].any():
        print("The grids with a level 0 are left out, since DisCoTec refuses them.")


def schema(options: argparse.Namespace) -> None:
    """Print the config's JSON schema."""
    import json

    from sgct.config.reference import json_schema

    print(json.dumps(json_schema(), indent=1))


_COMMANDS = {
    action.__name__: action for action in (init, plan, run, show, prune, retry, export, schema)
}


def _split_flags(arguments: list[str]) -> tuple[list[str], list[str]]:
    """`run` keeps its CONFIG and --encoding. All else is Snakemake's."""
    if arguments[:1] != ["run"] or arguments[1:] in (["-h"], ["--help"]):
        return arguments, []
    count = 2 if arguments[1:] and not arguments[1].startswith("-") else 1
    own = argparse.ArgumentParser(prog="sgct run", add_help=False, allow_abbrev=False)
    own.add_argument("--encoding")
    known, flags = own.parse_known_args(arguments[count:])
    return arguments[:count] + (["--encoding", known.encoding] if known.encoding else []), flags


def main() -> None:
    arguments, flags = _split_flags(sys.argv[1:])
    options = _parser().parse_args(arguments)
    options.flags = flags
    try:
        _COMMANDS[options.command](options)
    except InputError as error:
        sys.exit(f"The config has mistakes:\n{error}")
    except BrokenPipeError:
        os._exit(1)
    except (SgctError, OSError) as error:
        sys.exit(f"Error: {error}")
