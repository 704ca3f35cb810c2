# Run with `snakemake --cores 2`. `sgct plan` checks this file, and `sgct schema` lists every key.
results_dir: results

studies:
  first_study:
    problem:
      type: pde
      domain: {x: [0, 1], y: [0, 1]}
      equation: -laplace(u) + c*u = 1
      boundary: 0
    sweep:
      c: [0, 10] # one case for each value; a new value solves only its own subgrids
    probes:
      centre: [0.5, 0.5]
    tolerance: 1e-6 # sgct refines until every error bar is at most this
    batch: true # small subgrids share a job
