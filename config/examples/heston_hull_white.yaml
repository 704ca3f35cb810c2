# A ten-year call with a stochastic variance and a stochastic rate.
studies:
  uncorrelated:
    problem: &model
      type: pde
      domain: {S: [0, 5000], v: [0, 15], r: [-1.2, 1.4]}
      equation: >
        u_t = 0.5*v*S^2*u_SS + 0.5*v*u_vv + 0.5*eta^2*u_rr - 0.9*v*S*u_Sv
              + rho_Sr*eta*sqrt(v)*S*u_Sr + rho_vr*eta*sqrt(v)*u_vr
              + r*S*u_S + 0.5*(0.04 - v)*u_v + 0.08*(0.1 - r)*u_r - r*u
      initial: max(S - 100, 0)
      end_time: 10
      boundary: {S: [free, u_S = 1], v: [free, u_v = 0], r: u_r = 0}
      parameters: {eta: 0.09, rho_Sr: 0, rho_vr: 0}
    probes: {today: [100, 0.04, 0.1]}
    relative_tolerance: 1e-4
    batch: true
  correlated:
    problem:
      <<: *model
      # The terms in √v make the price rough at v = 0, so it needs a narrower focus than sgct's own.
      focus: {S: {at: 100, width: 20}, v: {at: 0, width: 2e-4}, r: {at: 0.1, width: 0.15}}
      parameters: {eta: 0.09, rho_Sr: 0.6, rho_vr: -0.7}
    probes: {today: [100, 0.04, 0.1]}
    tolerance: 0.01
    batch: true
