# A mixture that separates into two phases. The equation is of fourth order, so it is written as a
# system, in which the chemical potential mu is a constraint and needs no initial value.
studies:
  cahn_hilliard:
    problem:
      type: pde
      domain: {x: [0, 1]}
      unknowns: [c, mu]
      equation:
        - c_t = mu_xx
        - mu = c^3 - c - 0.01*c_xx
      initial: {c: 0.1 + 0.3*cos(pi*x) + 0.1*cos(2*pi*x)}
      boundary: no_flux
      end_time: 0.05
    probes: {inside: [0.3]}
    outputs:
      mass: integral(c)
      free_energy: integral((c^2 - 1)^2/4 + 0.005*c_x^2)
    field: true
    tolerance: 1e-5
    batch: true
