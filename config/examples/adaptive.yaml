# A six-dimensional quantity that depends strongly on two directions. The adaptive set finds them;
# the classical one refines all six alike.
comparisons:
  Adaptive against classical: [adaptive, classical]

studies:
  adaptive:
    problem: &quantity
      type: python
      solver: solvers/quantities.py:exponential
      domain: [[0, 1], [0, 1], [0, 1], [0, 1], [0, 1], [0, 1]]
      parameters: {rates: [3, 2, 0.02, 0.02, 0.01, 0.01]}
    grid: {type: adaptive, tolerance: 2e-4}
    batch: true

  classical:
    problem: *quantity
    grid: {max_level: 9}
    batch: true
