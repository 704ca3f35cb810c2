# Two more of BENCHOP's calls.
studies:
  barrier: # up and out at 125
    problem:
      type: pde
      domain: {S: [0, 125]}
      equation: u_t = 0.5*σ²*S²*u_SS + r*S*u_S - r*u
      boundary: {S: [free, 0]}
      initial: max(S - 100, 0)
      end_time: 1
      parameters: {sigma: 0.15, r: 0.03}
    probes: {today: [100]}
    relative_tolerance: 1e-5
  sabr: # the forward is absorbed at 0
    problem:
      type: pde
      domain: {F: [0, 40], a: [0, 6]}
      equation: u_t = 0.5*a^2*F^(2*beta)*u_FF + 0.5*nu^2*a^2*u_aa
      boundary: {F: [0, u_F = 1], a: [free, u_a = 0]}
      initial: max(F - K, 0)
      end_time: 2
      parameters: {K: 0.5, beta: 0.5, nu: 0.4}
    probes: {today: {F: 0.5, a: 0.5}}
    relative_tolerance: 1e-4
    batch: true
