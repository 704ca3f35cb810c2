# A hot rod whose ends are suddenly held at 0. Every time comes from one solve of each subgrid.
studies:
  quenched_rod:
    problem:
      type: pde
      domain: {x: [0, 1]}
      equation: u_t = u_xx
      initial: 1
      boundary: 0
    times: {from: 0.005, to: 0.25, count: 50}
    probes: {centre: [0.5], near_wall: [0.1], wall: [0]}
    outputs: {flux: -u_x, energy: integral(u^2)}
    field: {x: {from: 0, to: 1, count: 65}}
    tolerance: 1e-6
    batch: true
