# Twenty dimensions, of which no subgrid refines more than two. That loses nothing for a sum of
# two-variable functions.
studies:
  twenty_dimensions:
    problem:
      type: python
      solver: solvers/quantities.py:neighbours
      domain: [&unit [0, 1], *unit, *unit, *unit, *unit, *unit, *unit, *unit, *unit, *unit,
               *unit, *unit, *unit, *unit, *unit, *unit, *unit, *unit, *unit, *unit]
    grid: {max_level: 6, interaction_order: 2}
    batch: true
