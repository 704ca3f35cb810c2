# European calls under Heston's model, with BENCHOP's parameters. t is the time to expiry.
studies:
  heston:
    problem: &heston
      type: pde
      domain: {S: [0, 800], v: [0, 3]}
      equation: >
        u_t = 0.5*v*S^2*u_SS + rho*sigma*v*S*u_Sv + 0.5*sigma^2*v*u_vv
              + r*S*u_S + kappa*(theta - v)*u_v - r*u
      initial: max(S - K, 0)
      end_time: 1
      boundary: {S: [free, u_SS = 0], v: [free, u_v = 0]}
      parameters: {K: 100, r: 0.03, kappa: 2, theta: 0.0225, sigma: 0.25, rho: -0.5}
    probes: {low: [90, 0.0225], today: [100, 0.0225], high: [110, 0.0225]}
    relative_tolerance: 1e-5
    batch: true
  no_feller: # the variance reaches 0, and its tail is long
    problem:
      <<: *heston
      domain: {S: [0, 3000], v: [0, 6]}
      parameters: {K: 100, r: 0, kappa: 2.58, theta: 0.043, sigma: 1, rho: -0.36}
    probes: {low: [75, 0.114], today: [100, 0.114], high: [125, 0.114]}
    relative_tolerance: 1e-5
    batch: true
