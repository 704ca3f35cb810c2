# A Black–Scholes call with its delta and gamma, from a tolerance alone.
studies:
  greeks:
    problem:
      type: linear_pde
      domain: [[0, 400]]
      diffusion: 0.5 * (sigma*x1)^2
      velocity: -r*x1
      reaction: r
      initial: max(x1 - K, 0)
      boundary: max(x1 - K*exp(-r*t), 0)
      end_time: 1
      parameters: {K: 100, r: 0.03, sigma: 0.15}
    probes: {today: [100]}
    derivatives: [u_x1, u_x1x1]
    relative_tolerance: 1e-5
