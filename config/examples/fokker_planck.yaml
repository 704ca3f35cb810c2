# The density of an Ornstein–Uhlenbeck process. In flux form, every subgrid keeps its mass.
studies:
  four:
    problem:
      type: pde
      domain: {w: &line [-5, 5], x: *line, y: *line, z: *line}
      equation: u_t = div(grad(u) + [w, x, y, z]*u)
      boundary: no_flux
      initial: exp(-(w^2 + x^2 + y^2 + z^2))/pi^2
      end_time: 1
    relative_tolerance: 1e-4
    batch: true
  six:
    problem:
      type: pde
      domain: [*line, *line, *line, *line, *line, *line]
      equation: u_t = div(grad(u) + [x1, x2, x3, x4, x5, x6]*u)
      boundary: no_flux
      initial: exp(-(x1^2 + x2^2 + x3^2 + x4^2 + x5^2 + x6^2))/pi^3
      end_time: 1
      focus: {x1: &core {at: 0, width: 1.5}, x2: *core, x3: *core, x4: *core, x5: *core, x6: *core}
    relative_tolerance: 1e-2
    batch: true
