from functools import partial

from sgct.pipeline.files import growing
from sgct.pipeline.run import Run
from sgct.plan.layout import BATCH_NAME, SINGLE_NAME

sgct_run = Run(workflow, default_config="config/config.yaml")
files = sgct_run.files
shell.prefix(sgct_run.shell_prefix)


report: "../report/workflow.rst"


wildcard_constraints:
    study=r"[^/]+",
    problem=r"\w+-[0-9a-f]+",
    case=r"[0-9a-f]+",
    refinement=r"[0-9a-f]+",
    pack=r"[0-9a-f]+",
    pool=r"[0-9a-f]+",
    round=r"\d+",


include: "solve.smk"
include: "combine.smk"
include: "report.smk"


rule solve_all:
    input:
        files.subgrid_targets,


onstart:
    sgct_run.start()


onsuccess:
    sgct_run.succeed()


onerror:
    sgct_run.fail()
