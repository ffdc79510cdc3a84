# A Swiss-like year, on synthetic data: every origin group is held to the same shares of 26 cantons.
objective: maximize
labels: {item: person, items: people, agent: canton, value: chance of employment, unit: percent}

items:
  synthetic: {start: 2016Q1, quarters: 4, items_per_quarter: 250, agents: 26, groups: 4, wander: 0.3}

history:                       # last year, in the same world
  synthetic: {start: 2015Q1, quarters: 4, items_per_quarter: 250, agents: 26, groups: 4, wander: 0.3}

cohorts: {every: year}

capacity:
  path: swiss-shares.csv       # invented shares, in thousandths
  supply_ratio: 1              # rescaled to the year's arrivals,
  by_group: true               # and then shared out among the groups in proportion

mechanisms:
  - {name: min_risk, draws: 100, stretch: 50}   # the mix of origins wanders from month to month
  - {name: weighted_quantile}
