# A Python function as the solver, here for a nonlinear equation.
studies:
  python_solver:
    problem:
      type: python
      solver: solvers/bratu.py:solve
      domain: [[0, 1], [0, 1]]
    sweep:
      strength: [1, 4]
    grid: {max_level: 7}
    integral: true
    batch: true
