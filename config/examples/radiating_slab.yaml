# A hot slab that radiates from its front, and conducts better where it is hot.
studies:
  radiating_slab:
    problem:
      type: pde
      domain: {x: [0, 1]}
      unknowns: [T]
      equation: T_t = d((1 + T/2)*T_x, x)
      initial: 1
      boundary: {x: [no_flux, (1 + T/2)*T_x = -T^4]}
      end_time: 0.5
    probes: {back: [0], front: [1]}
    tolerance: 1e-6
    batch: true
