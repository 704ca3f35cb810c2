# Options that may be exercised early. t is the time to expiry.
studies:
  american_put: # BENCHOP's
    problem:
      type: pde
      domain: {S: [0, 400]}
      equation: u_t = 0.5*sigma^2*S^2*u_SS + r*S*u_S - r*u
      initial: max(K - S, 0)
      obstacle: max(K - S, 0)
      end_time: 1
      boundary: {S: [free, 0]}
      parameters: {K: 100, r: 0.03, sigma: 0.15}
    probes: {today: [100]}
    relative_tolerance: 1e-4
    batch: true
  heston_put: # Ikonen and Toivanen's
    problem:
      type: pde
      domain: {S: [0, 40], v: [0, 2]}
      equation: >
        u_t = 0.5*v*S^2*u_SS + rho*sigma*v*S*u_Sv + 0.5*sigma^2*v*u_vv
              + r*S*u_S + kappa*(theta - v)*u_v - r*u
      initial: max(K - S, 0)
      obstacle: max(K - S, 0)
      end_time: 0.25
      boundary: {S: [free, 0], v: [free, u_v = 0]}
      parameters: {K: 10, r: 0.1, kappa: 5, theta: 0.16, sigma: 0.9, rho: 0.1}
    probes: {low: [9, 0.0625], middle: [10, 0.0625], high: [11, 0.0625]}
    relative_tolerance: 3e-4
    batch: true
  max_call: # Bermudan, on the better of two assets, in log prices
    problem:
      type: pde
      domain: {x: [-1.6, 1.6], y: [-1.6, 1.6]}
      equation: u_t = 0.02*laplace(u) - 0.07*(u_x + u_y) - 0.05*u
      initial: max(100*exp(max(x, y)) - 100, 0)
      obstacle: max(100*exp(max(x, y)) - 100, 0)
      obstacle_times: [1/3, 2/3, 1, 4/3, 5/3, 2, 7/3, 8/3]
      end_time: 3
      boundary: u_n = 0
    relative_tolerance: 1e-3
    batch: true
  american_basket:
    problem:
      type: basket_option
      spots: 100
      volatilities: [0.2, 0.25, 0.3, 0.35, 0.22]
      correlation: 0.5
      strike: 100
      rate: 0.05
      maturity: 1
      exercise: american
    relative_tolerance: 2e-3
    batch: true
