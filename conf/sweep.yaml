# A sweep for a cluster, on synthetic data: what do spare seats and a longer memory buy?
#   dynassign check conf/sweep.yaml
#   dynassign run conf/sweep.yaml --scheduler ADDRESS
objective: maximize

items:
  synthetic: {quarters: 4, items_per_quarter: 561, agents: 40}

cohorts: {days: 28, last: 2}
capacity: {rule: observed}
order: bootstrap
replicates: 20

mechanisms:
  - {name: min_risk, draws: [50, 200, 1000]}
  - {name: potentials}
  - {name: weighted_quantile}

sweep:                         # every combination is a scenario; any study key will do
  capacity.supply_ratio: [1.0, 1.1, 1.25, 1.5]
  pool.within: [30, 90, all]
