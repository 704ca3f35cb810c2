# Run with `snakemake --cores 2`. `sgct plan` checks this file, and `sgct schema` lists every key.
results_dir: results

studies:
  first_study:
    problem:
      type: linear_pde # -diffusion * Laplace(u) + reaction * u = source
      domain: [[0, 1], [0, 1]]
      diffusion: 1
      reaction: c
      exact: sin(pi*x1) * exp(x2) # the source and the boundary data are derived from it
      parameters: {c: 1}
    sweep:
      c: [0, 10] # one case for each value; a new value solves only its own subgrids
    grid:
      type: sparse # or full, explicit, adaptive
      max_level: 7
    probes:
      centre: centre
    batch: false # true lets cheap subgrids share a job
