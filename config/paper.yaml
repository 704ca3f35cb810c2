# Every numerical figure and table of C. Reisinger, "Analysis of Linear Difference Schemes in the
# Sparse Grid Combination Technique". docs/method.md explains the settings that the paper omits.
results_dir: results

comparisons:
  Sparse against full grids: [poisson_sparse, poisson_full_1d, poisson_full_3d, poisson_full_5d]
  Space-only against space-time, with diffusion: [bump_smooth, bump_space_time]
  Space-only against space-time, pure advection: [advection_space_only, advection_space_time]

studies:
  poisson:
    description: The error at the centre in 1 to 8 dimensions, and both tables of fits.
    published: fits
    problem: {type: gaussian_poisson}
    sweep: {dimension: [1, 2, 3, 4, 5, 6, 7, 8]}
    grid: {max_level: 15}
    fit:
      cases:
        - {dimension: 1, min_level: 4, max_level: 14}
        - {dimension: 2, min_level: 2, max_level: 14}
    batch: true

  poisson_sparse:
    description: The sparse grids that are compared with full grids. They reuse the solves above.
    problem: {type: gaussian_poisson}
    sweep: {dimension: [1, 3, 5]}
    grid: {max_level: 15}
    batch: true

  poisson_full_1d:
    description: Full grids in one dimension, whose slope against the grid points tends to −2.
    published: slopes
    problem: {type: gaussian_poisson, dimension: 1}
    grid: {type: full, max_level: 15}
    fit: {min_level: 4}
    batch: true

  poisson_full_3d:
    description: Full grids in three dimensions, whose slope against the grid points tends to −2/3.
    published: slopes
    problem: {type: gaussian_poisson, dimension: 3}
    grid: {type: full, max_level: 6}
    batch: true

  poisson_full_5d:
    description: Full grids in five dimensions, whose slope against the grid points tends to −2/5.
    published: slopes
    problem: {type: gaussian_poisson, dimension: 5}
    grid: {type: full, max_level: 3}
    batch: true

  poisson_anisotropic:
    description: The error at the peak as the mixed derivatives grow, and the Gaussians' surfaces.
    problem: {type: gaussian_poisson, dimension: 3}
    sweep:
      lambdas: [[1, 1, 1], [100, 1, 1], [10, 20, 50], [100, 100, 1], [10000, 1, 1]]
    grid: {max_level: 14}
    probes: {peak: peak}
    slice: {style: surface}
    batch: true

  poisson_bound:
    description: The Poisson theorem beside the error in two dimensions, where K = 3².
    problem: {type: gaussian_poisson, dimension: 2}
    grid: {max_level: 15}
    bound: {K: 9}
    batch: true

  bump_smooth:
    description: A smooth bump with diffusion, and the first table of ratios.
    published: ratios
    problem: {type: moving_bump, nu: 0.1, epsilon: 0.9}
    grid: {max_level: 18}
    fit: {min_level: 10}
    batch: true

  bump_smooth_fields:
    description: The smooth bump at t = 0 and t = 1, on the paper's level 15.
    problem: {type: moving_bump, nu: 0.1, epsilon: 0.9}
    sweep: {end_time: [0, 1]}
    grid: {max_level: 13}
    slice: {style: surface}
    batch: true

  bump_low_diffusion:
    description: A disc with a jump at its edge, which less and less diffusion smooths.
    problem: {type: moving_bump, epsilon: 0}
    sweep: {nu: [0.1, 0.01, 0.001]}
    grid: {max_level: 18}
    fit: {min_level: 10}
    batch: true

  bump_steep:
    description: No diffusion, and a smooth edge that gets steeper.
    problem: {type: moving_bump, nu: 0}
    sweep: {epsilon: [0.1, 0.01, 0.001]}
    grid: {max_level: 18}
    fit: {min_level: 10}
    batch: true

  bump_discontinuous:
    description: A disc without diffusion, and the second table of ratios.
    published: ratios
    problem: {type: moving_bump, nu: 0, epsilon: 0}
    grid: {max_level: 18}
    fit: {min_level: 10}
    batch: true

  bump_discontinuous_fields:
    description: The disc at t = 0 and t = 1, on the paper's level 15.
    problem: {type: moving_bump, nu: 0, epsilon: 0}
    sweep: {end_time: [0, 1]}
    grid: {max_level: 13}
    slice: {style: surface}
    batch: true

  bump_space_time:
    description: The smooth bump with time as a third direction of the sparse grid.
    problem: {type: moving_bump, nu: 0.1, epsilon: 0.9}
    scheme: {space_time: true}
    grid: {max_level: 18}
    fit: {min_level: 10}
    batch: true

  advection_space_only:
    description: The smooth bump without diffusion, where the true error is known.
    problem: {type: moving_bump, nu: 0, epsilon: 0.9}
    grid: {max_level: 18}
    fit: {min_level: 10}
    batch: true

  advection_space_time:
    description: The same on a space-time sparse grid.
    problem: {type: moving_bump, nu: 0, epsilon: 0.9}
    scheme: {space_time: true}
    grid: {max_level: 16}
    fit: {min_level: 10}
    batch: true
