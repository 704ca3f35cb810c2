"""What Snakemake calls: the files of each rule, and the processes that run jobs."""
