# Three small problems whose faces or coefficients need more than Dirichlet data.
studies:
  cir_bond: # the diffusion vanishes at r = 0, where the equation itself holds
    problem:
      type: pde
      domain: {r: [0, 2]}
      equation: u_t = 0.08*r*u_rr + 0.5*(0.04 - r)*u_r - r*u
      boundary: {r: [free, u_rr = 0]}
      initial: 1
      end_time: 5
    probes: {today: [0.04]}
    tolerance: 5e-6
  two_layers: # the flux is continuous where the conductivity jumps
    problem:
      type: pde
      domain: {x: [0, 1]}
      equation: d(where(x < 0.5, 10, 1) * u_x, x) = 0
      boundary: {x: [1, 0]}
    tolerance: 5e-6
  disk: # polar coordinates, with their axis
    problem:
      type: pde
      domain: {r: [0, 1]}
      equation: u_t = u_rr + u_r/r
      boundary: {r: [free, 0]}
      initial: 1 - r^2
      end_time: 0.1
    probes: {near_axis: [0.1]}
    tolerance: 5e-6
