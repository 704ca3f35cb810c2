# Snakemake always applies this profile, over any cluster profile, so it stays minimal.
scheduler: greedy
rerun-incomplete: true
