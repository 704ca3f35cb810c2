# A book of options from a spreadsheet, each for a range of rates.
studies:
  book:
    problem: {type: basket_option, spots: 100}
    cases: book.csv
    sweep:
      rate: {from: 0, to: 0.06, step: 0.02}
    relative_tolerance: 1e-6
    batch: true
