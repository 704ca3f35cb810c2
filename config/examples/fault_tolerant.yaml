# The solver fails on one subgrid of the top layer, and the study combines without it.
studies:
  fault_tolerant:
    problem:
      type: python
      solver: solvers/quantities.py:fragile
      domain: [[0, 1], [0, 1]]
      parameters: {rates: [2, 1], fails_on: [4, 4]}
    grid: {max_level: 6}
    fault_tolerant: true
