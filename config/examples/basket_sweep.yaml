# A put on the average of three assets, for each strike and correlation.
# The price is `value` at the probe `centre`.
studies:
  basket_sweep:
    problem:
      type: basket_option
      spots: [100, 100, 100]
      volatilities: [0.2, 0.25, 0.3]
      rate: 0.05
      maturity: 1
      option: put
    sweep:
      strike: [90, 100, 110]
      correlation: [0, 0.5]
    grid: {max_level: 4}
    batch: true
