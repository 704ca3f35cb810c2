# Schnakenberg's reaction. Diffusion makes the even state unstable, and a small
# disturbance grows into spots. The report plays the field through time.
studies:
  turing:
    problem:
      type: pde
      domain: {x: [0, 1], y: [0, 1]}
      unknowns: [u, v]
      equation:
        - u_t = 0.005*laplace(u) + a - u + u^2*v
        - v_t = 0.1*laplace(v) + b - u^2*v
      initial:
        u: a + b + 0.05*cos(2*pi*x)*cos(2*pi*y) + 0.02*cos(3*pi*x)*cos(pi*y)
        v: b/(a + b)^2
      boundary: no_flux
      parameters: {a: 0.1, b: 0.8}
    times: {from: 0, to: 12, count: 13}
    field: true
    tolerance: 2e-2
    batch: true
