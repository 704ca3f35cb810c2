# Equations that are nonlinear in u or its first derivatives.
studies:
  fisher_kpp: # a travelling wave, oblique to the grid
    problem:
      type: pde
      domain: {x: [-4, 4], y: [-4, 4], z: [-4, 4]}
      equation: u_t = laplace(u) + u*(1 - u)
      exact: (1 + exp(((x + 2*y + 2*z)/3 - 5*t/sqrt(6))/sqrt(6)))^-2
      end_time: 1
    tolerance: 1e-6
    batch: true
  hamilton_jacobi: # the exact solution is from the Cole–Hopf transform
    problem:
      type: pde
      domain: [[-1, 1], [-1, 1], [-1, 1], [-1, 1]]
      equation: u_t = laplace(u) - dot(grad(u), grad(u))
      exact: -log(1 + exp(-(x1^2 + x2^2 + x3^2 + x4^2)/(1 + 4*t))/(1 + 4*t)^2)
      end_time: 0.25
    relative_tolerance: 1e-4
    batch: true
