# Bansak's study (arXiv 2007.03069v1), on synthetic data: the paper's own is not public.
# `dynassign demo` runs the same study.
objective: maximize
labels: {item: family, agent: location, value: chance of employment, unit: percent}

items:
  synthetic: {quarters: 4, items_per_quarter: 561, agents: 40}

cohorts: {days: 14, last: 1}   # the last two weeks of each quarter
pool: {within: quarter}        # mechanisms learn from those who came earlier in that quarter
capacity: {rule: observed}     # each agent has as many seats as it received

mechanisms:                    # optimal, greedy and actual always run
  - {name: random}
  - {name: min_risk, draws: 1000}
  - {name: approx_min_risk, draws: 1000}
  - {name: weighted_quantile, weight: [0, 0.2, 0.4, 0.5, 0.6, 0.8]}
  - {name: sequential_quantile, shortlist: [2, 3, 4, 5, 6, 7, 8]}
