# The answer is the mean. The standard deviation and Sobol' indices come with it.
studies:
  plate: # cools with an uncertain diffusivity, from an uncertain temperature
    problem:
      type: pde
      domain: {x: [0, 1], y: [0, 1]}
      equation: u_t = k*laplace(u)
      initial: A*sin(pi*x)*sin(pi*y)
      boundary: 0
      end_time: 1
    uncertain:
      k: {uniform: [0.05, 0.15]}
      A: {normal: [1, 0.2]}
    tolerance: 1e-5
    batch: true
  ishigami: # your own solver, which here has no use for its grid
    problem: {type: python, solver: "solvers/ishigami.py:solve", domain: [[0, 1]]}
    uncertain:
      a: {uniform: [-pi, pi]}
      b: {uniform: [-pi, pi]}
      c: {uniform: [-pi, pi]}
    tolerance: 1e-4
    batch: true
