# One anisotropic problem on a weighted set, a listed set, and a set from DisCoTec.
studies:
  weighted:
    problem: &gaussian {type: gaussian_poisson, dimension: 2, lambdas: [50, 1]}
    grid: {max_level: 8, min_levels: 1, weights: [1, 2]}
    batch: true

  listed:
    problem: *gaussian
    grid: {type: explicit, levels: [[9, 2], [7, 3], [5, 4]], min_levels: [5, 2]}
    batch: true

  from_discotec:
    problem: *gaussian
    grid: {type: explicit, file: scheme.json}
    batch: true
