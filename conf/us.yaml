# A US-like fiscal year, on synthetic data: a stock of seats that is revised in April, and nine tenths filled.
objective: maximize
labels: {item: family, agent: location, value: chance of employment, unit: percent}

items:
  synthetic: {start: 2015Q4, quarters: 4, items_per_quarter: 83, agents: 20, max_size: 8, forbidden: 0.1, tied: 0.1, groups: 3}
  batch: week                  # the agency places a week's families together

history:                       # the year before, in the same world
  synthetic: {start: 2014Q4, quarters: 4, items_per_quarter: 83, agents: 20, max_size: 8, forbidden: 0.1, tied: 0.1, groups: 3}

cohorts: {every: year, year_starts: 10}

capacity:
  path: us-seats.csv           # invented seats, in people
  minimum: at_least            # an office needs this many to stay open
  from: valid_from             # a row with a date revises that office's total from then on

horizon: capacity              # nobody knows how many will come,
expected_fill: 0.91            # but about ten seats in eleven are used
unplaced_value: 0

mechanisms:
  - {name: min_risk, draws: 100}
  - {name: potentials}
