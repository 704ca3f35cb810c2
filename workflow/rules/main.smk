from functools import partial

from sgct.pipeline.files import growing
from sgct.pipeline.project import DEFAULT_CONFIG
from sgct.pipeline.run import Run
from sgct.plan.layout import BATCH_NAME, SINGLE_NAME

sgct_run = Run(workflow, config, default_config=DEFAULT_CONFIG)
files = sgct_run.files


report: "../report/workflow.rst"


include: "solve.smk"
include: "combine.smk"
include: "report.smk"


rule solve_all:
    input:
        files.subgrid_targets,
