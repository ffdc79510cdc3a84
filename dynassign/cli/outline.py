"""What `check` prints."""

from dynassign.cli.terminal import duration
from dynassign.errors import listed
from dynassign.simulation.dispatch import Workload
from dynassign.simulation.plan import Plan
from dynassign.simulation.workers import cores

_MOST_COHORTS = 30


def outline(plan: Plan) -> str:
    first, load = plan.scenarios[0], Workload.of(plan, lambda key: False)
    items, earlier = first.data.items, len(first.data.history.costs)
    cohorts = [
        f"  {cohort.name} ({cohort.quarter}): {len(cohort.rows):,} items, {sum(map(int, cohort.seats)):,} seats, "
        f"a pool of {len(cohort.pool) + earlier:,}"
        for cohort in first.cohorts[:_MOST_COHORTS]
    ]
    if len(first.cohorts) > _MOST_COHORTS:
        cohorts.append(f"  ... and {len(first.cohorts) - _MOST_COHORTS:,} more")
    return "\n".join(
        [
            f"{plan.name} is valid.",
            f"Scenarios: {len(plan.scenarios):,}"
            + (f"; the first is {first.label}" if len(plan.scenarios) > 1 else ""),
            f"Agents: {len(items.agents):,}: {listed(items.agents, 100)}",
            f"Cohorts: {len(first.cohorts):,}",
            *cohorts,
            f"Settings: {len(first.settings):,}, of {listed(dict.fromkeys(rule.label for rule in first.settings), 20)}",
            f"Replicates: {first.replicates:,}",
            f"Units: {plan.rows:,}, of which {load.missing:,} differ and are computed",
            f"Time estimate: about {duration(load.seconds)} on one core, or {duration(load.seconds / cores())} on the "
            f"{cores()} here, "
            "plus start-up. It can be off by a factor of 3.",
        ]
    )
