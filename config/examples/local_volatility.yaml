# A call under a tabulated local volatility. The table is in calendar time, and t is the time left.
studies:
  local_volatility:
    problem:
      type: pde
      domain: {S: [0, 400]}
      equation: u_t = 0.5*sigma(S, T - t)^2*S^2*u_SS + r*S*u_S - r*u
      boundary: {S: [free, u_S = 1]}
      initial: max(S - K, 0)
      end_time: T
      parameters: {K: 105, r: 0.03, T: 1}
      tables: {sigma: local_volatility.csv}
    probes: {today: [100]}
    relative_tolerance: 1e-4
    batch: true
