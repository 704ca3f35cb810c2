# A program in another language as the solver. It is given the levels, and prints one number.
studies:
  external_program:
    problem:
      type: command
      command: [awk, -f, solvers/torsion.awk, "{level1}", "{level2}", "{load}"]
      domain: [[0, 1], [0, 1]]
      parameters: {load: 1}
    grid: {max_level: 6}
    resources: {mem_mb: 500, runtime: 1}
