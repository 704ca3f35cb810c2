# The default study: Poisson's equation in three dimensions, one job for each subgrid.
# docs/config.md has every key, and examples/ has more to start from.
results_dir: results

studies:
  poisson_3d:
    problem:
      type: gaussian_poisson
      dimension: 3
    grid:
      type: sparse
      max_level: 11
    probes:
      centre: centre
