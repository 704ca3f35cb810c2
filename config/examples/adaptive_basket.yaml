# A put on five assets, from a tolerance alone: the refinement starts on the coarsest grid.
studies:
  adaptive_basket:
    problem:
      type: basket_option
      spots: 100
      volatilities: [0.2, 0.25, 0.3, 0.35, 0.22]
      correlation: 0.5
      strike: 100
      rate: 0.05
      maturity: 1
    grid: {type: adaptive, tolerance: 2e-3, min_levels: 0}
    batch: true
