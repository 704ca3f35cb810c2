"""sgct within a user's own workflow."""

import json
import os
import signal
import subprocess
from types import SimpleNamespace

import pytest

from sgct.pipeline import host, progress
from tests.projects import BIN, poisson, python_study, wait_until

RULES = """
shell.prefix("export MINE=1; ")

rule mine:
    input: "{results}/a/summary.nc", "notes/Hello_there.one.x.txt"
    default_target: True

rule note:
    output: "notes/{{case}}.{{round}}.{{problem}}.txt"
    shell: "echo $MINE > {{output}}"

onsuccess:
    print("my own handler")
"""


def run(project, head, results="results", *flags, **options):
    imports = "from sgct.pipeline.project import SNAKEFILE, WORKFLOW\n"
    project.write("Snakefile", imports + head + RULES.format(results=results))
    return project.call([BIN / "snakemake", "--cores", "2", *flags], **options)


def test_an_including_snakefile_keeps_its_config_rules_and_handlers(project):
    project.configure({"samples": [1, 2]}, a=poisson(2))
    head = 'configfile: "config.json"\nconfig["studies"]["a"]["grid"]["max_level"] = 3\n'
    printed = run(
        project, head + 'include: WORKFLOW / "rules/main.smk"\n', "results", "--config", "my=1"
    )
    assert "my own handler" in printed and "Warning: a:" in printed
    assert project.summary().sizes["level"] == 4
    assert (project.folder / "notes/Hello_there.one.x.txt").read_text() == "1\n"
    printed = project.run("--config", "result_dir=x", fails=True)
    assert "did you mean 'results_dir'" in printed


def test_a_module_takes_its_config_and_its_prefix(project):
    study = {"problem": poisson()["problem"], "tolerance": 1e-2, "batch": True}
    project.config.write_text(json.dumps({"pde": {"studies": {"a": study}}}))
    head = """configfile: "config.json"
module sparse:
    snakefile: str(SNAKEFILE)
    config: config["pde"]
    prefix: "inner"
use rule * from sparse as sparse_*
"""
    assert "a: u(centre) = 0.94" in run(project, head, "inner/results")
    assert not project.results.exists()
    assert "Nothing to be done" in run(project, head, "inner/results")


def test_missing_internals_cost_only_their_conveniences():
    bare = object()
    host.lift_default_rate_limit(bare)
    assert not host.join_handlers(bare, onstart=pytest.fail)
    host.force(bare, [])
    host.find_status_script(bare)
    progress.thin_out(bare)
    assert (host.module_prefix(bare), host.setting(bare, "dag_settings.forceall")) == ("", None)


def test_a_killed_run_leaves_no_lock_in_a_database(project):
    solver = "import os, time\ndef solve(grid):\n    open('started', 'w')\n"
    project.write(
        "solver.py", solver + "    time.sleep(int(os.environ.get('WAIT', 0)))\n    return 1"
    )
    flags = ["--persistence-backend", "db", "--", "solve_all"]
    command = project.configure(a=python_study(max_level=0)).command(*flags)
    options = {"cwd": project.folder, "stderr": subprocess.DEVNULL, "process_group": 0}
    killed = subprocess.Popen(command, env=os.environ | {"WAIT": "99"}, **options)
    wait_until((project.folder / "started").exists)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()
    project.run(*flags)
    assert len(project.subgrid_files()) == 1


def test_sgct_run_keeps_the_cores_of_a_profile(project):
    (project.folder / "profile").mkdir()
    project.write("profile/config.yaml", "cores: 1")
    environment = os.environ | {"SNAKEMAKE_PROFILE": "profile"}
    printed = project.configure(a=poisson(2)).sgct(
        "run", project.config, "solve_all", env=environment
    )
    assert "Provided cores: 1" in printed


def test_the_status_script_is_found_from_another_working_folder(tmp_path, monkeypatch):
    script = tmp_path / "profiles/mine/status.sh"
    script.parent.mkdir(parents=True)
    script.touch()
    monkeypatch.chdir(script.parent)
    settings = SimpleNamespace(status_cmd="profiles/mine/status.sh")
    host.find_status_script(SimpleNamespace(executor_settings=settings, basedir=tmp_path))
    assert settings.status_cmd == str(script)
