# A multi-quarter replication, on synthetic data: does the result hold in every cohort of two years?
objective: maximize

items:
  synthetic: {quarters: 8, items_per_quarter: 561, agents: 40}

cohorts: {days: 14}            # six windows in each quarter
pool: {within: 90}             # the 90 days before each window
capacity: {rule: observed}

order: bootstrap               # each replicate resamples the cohort
replicates: 5

mechanisms:                    # a list sweeps a setting, and fills the `tuned` table
  - {name: min_risk, draws: auto}
  - {name: weighted_quantile, weight: [0, 0.2, 0.4, 0.6]}
  - {name: sequential_quantile, shortlist: [2, 4, 6, 8]}
