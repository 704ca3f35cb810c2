# Variable coefficients, checked against a manufactured solution: sgct derives the source and the
# boundary data from `exact`. Central differences make the scheme second order.
studies:
  manufactured:
    problem:
      type: linear_pde
      domain: [[0, 1], [-1, 1]]
      diffusion: [1 + x1*x2^2, 2 + sin(x1)]
      velocity: [x2, -x1]
      reaction: 1 + x1
      exact: sin(pi*x1) * exp(x2) + x1*x2
    scheme: {advection: central}
    grid: {max_level: 10, min_levels: 1}
    integral: true
    batch: true
