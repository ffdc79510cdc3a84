# A scheduled backtest: every run adds the windows that have ended since the last.
#   dynassign serve conf/scheduled.yaml --cron "0 6 * * 1"
objective: maximize

items:                         # synthetic, so that it runs as it is
  synthetic: {start: 2026Q1, quarters: 8, items_per_quarter: 561, agents: 40}
# For your own data, name a glob instead. Each run reads it afresh:
#   path: /data/arrivals-*.csv
#   id: case
#   arrival: arrived
#   placed_at: location

cohorts: {days: 14}            # a scheduled run leaves out windows that end after yesterday
pool: {within: 90}
capacity: {rule: observed}

mechanisms:
  - {name: min_risk, draws: 1000}
  - {name: weighted_quantile, weight: [0, 0.2, 0.4]}
