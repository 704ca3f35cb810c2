# The sparse grid combination technique: `snakemake --cores N [--configfile FILE]`.

import sys

# The code of this clone, and not that of another installed copy.
sys.path.insert(0, str(workflow.current_basedir))


include: "workflow/rules/main.smk"


rule all:
    input:
        files.targets,
