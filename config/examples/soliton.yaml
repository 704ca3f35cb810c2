# A soliton of the nonlinear Schrödinger equation: psi = sech(x - t)*exp(i*x), whose mass is 2.
studies:
  soliton:
    problem:
      type: pde
      domain: {x: [-20, 25]}
      unknowns: [psi]
      equation: i*psi_t = -psi_xx/2 - abs(psi)^2*psi
      initial: sech(x)*exp(i*x)
      boundary: 0
    times: {from: 0, to: 2, count: 11}
    probes: {crest: [2]}
    outputs: {density: abs(psi)^2, mass: integral(abs(psi)^2)}
    field: {x: {from: -5, to: 7, count: 97}}
    tolerance: 1e-4
    batch: true
