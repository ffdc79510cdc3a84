# A year at a resettlement agency, on synthetic data: 332 families of 1 to 8 people, and 20 locations.
objective: maximize
labels: {item: family, agent: location, value: chance of employment, unit: percent}

items:
  synthetic:
    start: 2016Q1
    quarters: 4
    items_per_quarter: 83
    agents: 20
    max_size: 8                # a family takes a seat for each member
    forbidden: 0.1             # the share of pairs that are ruled out, say by language or medical need
    tied: 0.1                  # the share of families who must join relatives
    drift: 0.1                 # locations get better or worse over the years

history:                       # last year, in the same world
  synthetic: {start: 2015Q1, quarters: 4, items_per_quarter: 83, agents: 20, max_size: 8, forbidden: 0.1, tied: 0.1, drift: 0.1}

capacity: {rule: observed}     # seats equal people
unplaced_value: 0              # what a family that fits nowhere counts for

order: shuffled
replicates: 10

mechanisms:
  - {name: min_risk, draws: 100}
  - {name: potentials}
  - {name: mirror_descent}
  - {name: weighted_quantile}
