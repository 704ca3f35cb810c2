# A wall whose one face follows a measured temperature, and whose other face is insulated.
studies:
  measured_wall:
    problem:
      type: pde
      domain: {x: [0, 1]}
      equation: 8960*4*u_t = 419*u_xx
      boundary: {x: [wall(t), u_x = 0]}
      initial: 25
      tables: {wall: measured_wall.csv}
    times: {from: 0, to: 2, count: 21}
    probes: {sensor: [0.1]}
    tolerance: 1e-4
