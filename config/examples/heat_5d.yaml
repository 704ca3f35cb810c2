# The heat equation in five dimensions. Its coefficients are constant, so time is exact.
studies:
  heat_5d:
    problem:
      type: linear_pde
      domain: [[0, 1], [0, 1], [0, 1], [0, 1], [0, 1]]
      diffusion: nu
      source: 0
      boundary: 0
      exact: exp(-5*nu*pi^2*t) * sin(pi*x1)*sin(pi*x2)*sin(pi*x3)*sin(pi*x4)*sin(pi*x5)
      end_time: 1
      parameters: {nu: 0.02}
    grid: {max_level: 7, min_levels: 1}
    batch: true
