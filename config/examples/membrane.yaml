# A square drum that starts from rest in two of its modes. Each swings at its own frequency.
studies:
  membrane:
    problem:
      type: pde
      domain: {x: [0, 1], y: [0, 1]}
      equation: u_tt = laplace(u)
      initial:
        u: sin(pi*x)*sin(pi*y) + 0.5*sin(2*pi*x)*sin(3*pi*y)
        u_t: 0
      boundary: 0
    times: {from: 0, to: 1, count: 21}
    probes: {pickup: [0.25, 0.5]}
    field: true
    tolerance: 1e-4
    batch: true
