# Problems as the books print them. None needs a cut-off, a change of time or a further unknown.
studies:
  put_in_calendar_time: # an infinite domain, a final condition and an obstacle
    problem:
      type: pde
      domain: {S: [0, inf]}
      unknowns: [V]
      equation: V_t + 0.5*sigma^2*S^2*V_SS + r*S*V_S - r*V = 0
      final: max(100 - S, 0)
      obstacle: max(100 - S, 0)
      end_time: 1
      parameters: {sigma: 0.15, r: 0.03}
    probes: {spot: [100]}
    tolerance: 1e-3
    batch: true
  cold_finger: # a chip that is clamped on a part of one face
    problem:
      type: pde
      domain: {x: [0, 0.015], z: [0, 0.003]}
      unknowns: [T]
      equation: laplace(T) = 0
      boundary: {x: no_flux, z: [{x < 0.005: 300, default: no_flux}, 390*T_n = 1e5]}
    probes: {far: [0.015, 0.003]}
    outputs: {hottest: maximum(T), kilowatts: "integral(at(390*T_z, z=0))/1000"}
    tolerance: 1e-3
    batch: true
  stirred_bath: # a slab that heats a bath, whose temperature has no coordinate
    problem:
      type: pde
      domain: {x: [0, 0.01]}
      unknowns: {T: [x], Tb: []}
      equation: [1.7e6*T_t = 0.19*T_xx, "1.7e4*Tb_t = 45*(at(T, x=0.01) - Tb)"]
      boundary: {T: {x: [no_flux, -0.19*T_x = 45*(T - Tb)]}}
      initial: {T: 360, Tb: 300}
    probes: {wall: [0.01]}
    times: {from: 50, to: 1000, count: 20}
    tolerance: 1e-5
    batch: true
  drum: # the second and third eigenvalues are equal
    problem:
      type: pde
      domain: {x: [0, 1], y: [0, 1]}
      equation: -laplace(u) = k*u
      eigenvalue: k
      boundary: 0
    modes: 4
    field: true
    tolerance: 1e-5
    batch: true
  clamped_plate: # fourth order
    problem:
      type: pde
      domain: {x: [0, 1], y: [0, 1]}
      equation: laplace(laplace(u)) = 1
      boundary: u = 0 and u_n = 0
    tolerance: 1e-7
    batch: true
  cooling_time: # outputs over time
    problem: {type: pde, domain: {x: [0, 1]}, equation: u_t = u_xx, initial: 1, boundary: 0, end_time: 0.2}
    outputs: {half_way: time_when(u < 0.5), lost: "integral(at(u_x, x=0), t)"}
    tolerance: 1e-6
    batch: true
